name: Speaking with no socket
steps:
  - agent.create:
  - agent.start:
  - agent.speak: 1s
---
name: Speaking after the end
steps:
  - agent.open:
  - agent.stop:
  - agent.speak: 1s
---
name: Reconnecting after the end
steps:
  - agent.open:
  - agent.stop:
  - agent.reconnect:
---
name: A FULL session has no socket
steps:
  - session.open:
  - agent.attach: session
---
name: Attaching to nobody
steps:
  - agent.open: {as: first}
  - agent.attach: frist
---
name: A tone that is too long
steps:
  - agent.open:
  - agent.speak: 11m
---
name: Chunks of no length
steps:
  - agent.open:
  - agent.speak: {for: 1s, chunk: 0s}
---
name: Another close code
steps:
  - agent.open:
  - agent.stop:
  - expect.socket: {close_code: 1009}
---
name: Other audio
steps:
  - agent.open:
  - agent.speak: 2s
  - expect.audio: {seconds: 3, pitch: 880}
