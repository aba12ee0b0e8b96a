"""One whole run, from a study to all its findings."""
