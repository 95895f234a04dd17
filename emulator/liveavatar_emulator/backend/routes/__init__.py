"""The backend's routes, by who calls them. Each handler is named after its operation."""
