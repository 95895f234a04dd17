"""The calls that the proxy makes: to LiveAvatar, and to the backend."""
