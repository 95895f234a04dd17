"""Where a session of any vendor appears, a room or a socket, and what can go wrong there."""
