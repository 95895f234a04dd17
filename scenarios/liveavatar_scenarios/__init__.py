"""The YAML scenarios: their format, simulated clients, runner, reports and bundled library."""
