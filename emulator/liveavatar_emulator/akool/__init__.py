"""Akool Streaming Avatar: its REST API, its messages in a room, and its Python SDK's socket."""
