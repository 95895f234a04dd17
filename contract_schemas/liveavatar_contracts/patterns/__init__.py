"""The patterns of scenarios and fixtures: matching them, and finding those that cannot match."""
