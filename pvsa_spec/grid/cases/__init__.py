"""Network and dynamics files, read into one `Case`."""
