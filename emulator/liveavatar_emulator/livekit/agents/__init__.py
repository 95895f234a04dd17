"""LiveKit Agents: workers that wait on a socket, and the jobs that rooms give them."""
