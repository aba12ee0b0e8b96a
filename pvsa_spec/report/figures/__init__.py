"""The report's figures, as inline SVG. Each is a function of the stored results."""
