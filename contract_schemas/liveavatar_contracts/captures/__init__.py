"""Captured traffic: HAR files and exported journals, read into journal entries."""
