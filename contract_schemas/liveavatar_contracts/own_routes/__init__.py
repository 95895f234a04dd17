"""A server with a token route of its own, as the scenarios and the load test both visit it."""
