"""Protection-aware dynamic voltage security studies."""
