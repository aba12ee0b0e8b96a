"""pvsa beside RAMSES, a compiled simulator: the time per event, and the voltages."""
