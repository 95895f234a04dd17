"""The simulated clients, and the wires that they use."""
