"""One module for each command, found by its name.

A module defines a Click command called `command`. It ends early by raising `CommandError`,
`InvalidFile` or `SystemExit`. `--help` imports every module here, so each imports the parts that it
drives inside `command`.
"""
