"""Device equations at compiled speed, without compiling any of them.

ANDES's generated functions are called once, on symbolic `terms`. The `assembler` turns the result
into bytecode, and the `interpreter` runs that for many devices and lanes at a time.
"""
