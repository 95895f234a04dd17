"""The route suite, which judges a server that has a token route of its own."""
