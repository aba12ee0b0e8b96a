"""Device models, in ANDES: our own, and our corrections to those that it ships."""
