"""Case files, read into a `Case`. `loading` is the way in."""
