name: The session is stopped when the user leaves
description: the user said something, and left the room
profile: agent
requirement: stop
steps:
  - user.join:
  - user.say: Goodbye.
  - user.leave:
  - expect.stop:
---
name: The session is stopped at Ctrl-C
description: the agent got Ctrl-C during a call
profile: agent
requirement: stop
steps:
  - user.join:
  - worker.stop:
  - expect.stop:
