"""A module or a package for each command, found by its name. A package also holds its helpers.

Each defines a Click command called `command`. It ends early by raising `CommandError`,
`InvalidFile` or `SystemExit`. `--help` imports all of them, so each imports the parts that it
drives inside `command`.
"""
