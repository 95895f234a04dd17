"""Plays sandbox scenarios against any base URL, and compares what came with each dialect."""
