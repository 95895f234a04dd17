"""What is wrong with a scenario that its schema cannot see, found without running it."""
