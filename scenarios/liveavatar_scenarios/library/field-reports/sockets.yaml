name: The socket opens and is shut at once
steps:
  - fault.add: {stage: socket, effect: close_socket, code: 1000}
  - agent.open:
  - expect.socket: {open: false, close_code: 1000}
  - expect.no_event: {type: session.state_updated}
  - agent.stop:
---
name: The socket drops with no close frame
steps:
  - fault.add: {stage: connected, after: 10s, effect: drop_socket}
  - agent.open:
  - clock.advance: 10s
  - expect.socket: {open: false, close_code: 1006}
  - agent.stop:
---
name: Audio sent just after the socket opens vanishes
steps:
  - fault.add: {stage: socket, effect: delay_connected, seconds: 2}
  - agent.open:
  - agent.speak: 1s
  - expect.event: {type: session.state_updated, state: connected}
  - expect.audio: {seconds: 0}
  - agent.stop:
