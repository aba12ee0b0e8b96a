"""From a study to its operating points, with relays, events and controls placed on each."""
