name: The route hands out a session that starts
description: a visitor called the route, and joined the session's room
profile: route
requirement: call
steps:
  - visitor.ask:
  - expect.token:
  - visitor.join:
---
name: Each visitor gets a session of their own
description: one visitor called the route, and then four more at once
profile: route
requirement: own-session
steps:
  - visitor.ask:
  - expect.token:
  - visitor.ask: {copies: 4}
  - expect.token:
---
name: A stop ends the session
description: a visitor joined the session's room, and stopped the session
profile: route
requirement: stop
steps:
  - visitor.ask:
  - expect.token:
  - visitor.join:
  - visitor.stop:
---
name: No reply holds the API key
description: a visitor called the route
profile: route
requirement: key-hidden
steps:
  - visitor.ask:
  - expect.no_leak:
