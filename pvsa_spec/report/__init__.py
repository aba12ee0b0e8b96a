"""The HTML report and the terminal's view of stored results."""
