"""What runs in the background: sending the outbox, and watching sessions."""
