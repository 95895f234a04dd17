"""Reading YAML files as people save them, with errors that point at the source."""
