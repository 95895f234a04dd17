"""One module for each command, found by its name.

A module defines a function `command`, whose signature and docstring are its options and help. It
ends early by raising `CommandError`, `InvalidFile` or `typer.Exit`. `--help` imports every module
here, so each imports the parts that it drives inside `command`.
"""
