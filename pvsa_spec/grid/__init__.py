"""Cases, devices, actions and a mode's equations. The only code that knows ANDES."""
