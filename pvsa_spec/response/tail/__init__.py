"""The linear tier after the window, in which all events share the factors of the state before."""
