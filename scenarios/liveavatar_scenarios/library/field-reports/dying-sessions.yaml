name: A quiet LITE session loses its socket sooner than the guide says
given: {idle_timeout: 150}
steps:
  - agent.open:
  - clock.advance: 150s
  - expect.socket: {open: false, close_code: 1000}
  - expect.session: {end_reason: IDLE_TIMEOUT}
  - expect.finding: no_keep_alive
---
name: A session ends in mid-conversation despite its keep-alives
steps:
  - fault.add: {stage: start, after: 5m, effect: end_session, reason: SERVER_ERROR}
  - session.open:
  - clock.advance: 4m
  - session.keep_alive:
  - expect.event: {event_type: session.stopped, end_reason: SERVER_ERROR}
  - expect.clock: {elapsed: 5m}
---
name: A session expires unnoticed, and the next request goes nowhere
steps:
  - fault.add: {stage: start, after: 3m, effect: end_session, reason: IDLE_TIMEOUT, notice: false}
  - session.open:
  - clock.advance: 3m
  - session.speak_text: Is anybody there?
  - expect.no_event: {event_type: session.stopped}
  - expect.no_event: {event_type: avatar.speak_started}
  - expect.room: {connected: true}
  - expect.session: {state: ended}
---
name: The avatar leaves the room with no event
steps:
  - fault.add: {stage: join, after: 2m, effect: remove_avatar}
  - session.open:
  - clock.advance: 2m
  - expect.session: {state: active, participants: {$not: {$contains: heygen}}}
  - expect.no_event: {event_type: session.stopped}
  - session.stop:
---
name: A working stream is cut, as the room is deleted
steps:
  - fault.add: {stage: join, after: 20s, effect: delete_room}
  - session.open:
  - clock.advance: 20s
  - expect.session: {state: active, participants: []}
  - expect.no_event: {event_type: session.stopped}
  - session.stop:
---
name: Late in a long call the avatar stops answering
steps:
  - session.open:
  - clock.advance: 4m
  - session.speak_text: Still here.
  - expect.event: {event_type: avatar.speak_ended}
  - expect.event: {event_type: avatar.speak_started}
  - fault.add: {command: avatar.speak_*, effect: drop}
  - session.speak_text: And now?
  - expect.no_event: {event_type: avatar.speak_started}
  - session.stop:
