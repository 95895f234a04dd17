"""How the avatar behaves in a room, and behind the SDK's socket. No I/O."""
