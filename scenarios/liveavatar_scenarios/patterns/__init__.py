"""The values in a step: patterns to match, and references to fill in."""
