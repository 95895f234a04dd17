"""The path of every HTTP call, from the listening socket to the journal."""
