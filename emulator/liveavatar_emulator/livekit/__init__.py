"""A small LiveKit server: rooms, their two doors, tracks and data. It knows nothing of avatars."""
