"""Keeps a command's processes redirected where it can, and names those that may get past."""
