"""The proxy's own HTTP API."""
