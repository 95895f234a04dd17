"""What each step does.

A module here registers its steps with `registry.step`, and a file in the `scenario` schemas adds
their shapes to `step`. Both are found by looking, so a new step edits no shared file.
"""
