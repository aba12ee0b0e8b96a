"""Full time-domain runs with protection acting: cascades, validation and timelines."""
