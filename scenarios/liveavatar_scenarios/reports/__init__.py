"""Reports, each written from the one stream of events."""
