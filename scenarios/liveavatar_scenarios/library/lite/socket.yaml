name: Stopping closes the socket normally
steps:
  - agent.create:
  - agent.start:
  - agent.connect:
  - expect.socket: {open: true, close_code: null}
  - agent.stop:
  - expect.socket: {open: false, close_code: 1000}
  - expect.session: {state: ended, end_reason: USER_CLOSED}
---
name: Commands before the connected state are dropped
steps:
  - fault.add: {stage: socket, effect: delay_connected, seconds: 2}
  - agent.open:
  - agent.speak: 1s
  - expect.event: {type: session.state_updated, state: connected}
  - expect.clock: 2s
  - expect.no_event: {type: agent.speak_started}
  - expect.audio: {seconds: 0}
  - agent.stop:
---
name: A frame over 1 MB closes the socket with 1009, and the session goes on
steps:
  - agent.open:
  - agent.speak: {for: 17s, chunk: 17s}
  - expect.socket: {close_code: 1009}
  - expect.finding: packet_too_large
  - expect.audio: {seconds: 0}
  - agent.reconnect:
  - agent.speak: {for: 15s, chunk: 15s}
  - expect.event: {type: agent.speak_ended}
  - agent.stop:
---
name: A second socket replaces the first
steps:
  - agent.open: {as: first}
  - agent.attach: {to: first, as: second}
  - expect.socket: {as: first, open: false}
  - agent.speak: {as: second, for: 1s}
  - expect.event: {as: second, type: agent.speak_ended}
  - expect.no_event: {as: first, type: agent.speak_started}
  - agent.stop:
---
name: The session and its speech outlive the socket
steps:
  - agent.open:
  - agent.speak: 5s
  - agent.disconnect:
  - clock.advance: 2s
  - expect.session: {state: active, pose: speaking}
  - agent.reconnect:
  - expect.events: [{type: session.state_updated, state: connected}, {type: agent.speak_ended}]
  - expect.clock: 5s
  - agent.stop:
---
name: A keep-alive on the socket puts off the idle timeout
steps:
  - agent.open:
  - clock.advance: 4m
  - agent.keep_alive:
  - clock.advance: 4m59s
  - expect.socket: {open: true}
  - clock.advance: 1s
  - expect.socket: {close_code: 1000}
  - expect.session: {state: ended, end_reason: IDLE_TIMEOUT}
