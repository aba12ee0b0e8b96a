"""The dynamic models of each generating unit: its own, typical ones or stand-ins."""
