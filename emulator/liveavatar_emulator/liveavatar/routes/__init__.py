"""LiveAvatar's routes. Each handler is named after its operation."""
