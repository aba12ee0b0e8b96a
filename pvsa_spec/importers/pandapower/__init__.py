"""pandapower's JSON, read by the element models that its manual gives."""
