"""The routes of the control API. Each module has a table called `route`."""
