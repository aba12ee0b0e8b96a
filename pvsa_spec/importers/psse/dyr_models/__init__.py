"""The DYR models that are read, by family: their fields, and how each becomes an ANDES row."""
