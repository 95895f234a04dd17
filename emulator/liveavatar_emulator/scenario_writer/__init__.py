"""Writes a session's journal out as a scenario that repeats it. No I/O."""
