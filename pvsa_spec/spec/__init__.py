"""Study files, read into frozen models that remember their source lines."""
