"""Accounts, time, ids and the journal. Nothing here does I/O."""
