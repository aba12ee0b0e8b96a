"""Device equations at compiled speed, without compiling any of them.

ANDES's generated functions are called once, on symbolic `terms`. The `assembler` lays the result
out as a tape of instructions, and the `player` runs it for many devices and lanes at a time.
"""
