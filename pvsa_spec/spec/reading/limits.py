"""Limits on input. They lie far above real use, and turn a runaway file into a quick refusal."""

FILE_BYTES = 20_000_000
UNPACKED_WORKBOOK_BYTES = 200_000_000
NESTING = 40
VALUES = 1_000_000
"""In one YAML file, with every alias expanded, or in one table."""
FILE_DEPTH = 20
"""Files in one chain of `extends`."""
FILES_READ = 2_000
