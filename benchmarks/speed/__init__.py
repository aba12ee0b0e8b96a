"""Speed and memory, as ratios to what is measured beside them in the same run."""
