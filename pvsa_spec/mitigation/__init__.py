"""The least action that keeps the relays in: a Pyomo model and its explanation."""
