"""Testing a LiveKit agent: starting its worker, and playing its user."""
