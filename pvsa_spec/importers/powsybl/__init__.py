"""CGMES, XIIDM and UCTE files, read through pypowsybl."""
