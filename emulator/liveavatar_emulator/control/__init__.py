"""The API under /_emulator, through which a test drives the emulator."""
