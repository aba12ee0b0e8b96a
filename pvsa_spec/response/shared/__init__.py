"""The linear tier on the factors of the state before any event, which all events share."""
