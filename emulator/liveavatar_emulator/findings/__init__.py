"""What clients did wrong: the engine, and each service's rules. No I/O."""
