"""Judging a proxy: whose session is whose, what it is held to, and what is to blame."""
