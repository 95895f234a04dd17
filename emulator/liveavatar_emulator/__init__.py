"""The fake services, the control API and its Python client."""
