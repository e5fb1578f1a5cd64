"""The co-simulation: SimPy processes, and the channels between them."""
