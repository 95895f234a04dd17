"""The user's own agent, as scenarios meet it: through its process, its room and the journal."""
