"""How the avatar behaves in each mode. No I/O."""
