"""LiveAvatar: the sessions API, and the avatar that appears in a session."""
