"""Load on a server with a token route of its own."""
