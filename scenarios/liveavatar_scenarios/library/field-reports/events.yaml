name: Only the state tells that the avatar is speaking
dialects: [observed]
steps:
  - fault.add: {event: agent.speak_*, effect: drop}
  - agent.open:
  - agent.speak: 1s
  - expect.events:
      - {type: agent.state_updated, new_state: talking}
      - {type: agent.state_updated, new_state: idle}
  - expect.no_event: {type: agent.speak_started}
  - agent.stop:
---
name: A start signal lands after the interrupt
steps:
  - fault.add: {event: agent.speak_started, effect: delay, seconds: 1}
  - agent.open:
  - agent.speak: 5s
  - agent.interrupt:
  - expect.events: [{type: agent.speak_ended}, {type: agent.speak_started}]
  - agent.stop:
---
name: The end of a speech is never reported
steps:
  - fault.add: {event: agent.speak_ended, effect: drop}
  - agent.open:
  - agent.speak: 1s
  - clock.advance: 1m
  - expect.session: {pose: idle}
  - expect.no_event: {type: agent.speak_ended}
  - agent.stop:
---
name: The avatar is still talking long after its audio was uploaded
steps:
  - agent.open:
  - agent.speak: 10s
  - clock.advance: 9s
  - expect.session: {pose: speaking}
  - agent.stop:
---
name: Text meant to cut in is queued, as its field does not exist
steps:
  - session.open:
  - session.speak_text: A long sentence that nobody cuts short.
  - session.send: {data: {event_type: avatar.speak_text, text: Stop!, interrupt: true}}
  - expect.no_event: {event_type: avatar.speak_ended}
  - expect.finding: unknown_field
  - session.stop:
---
name: An interrupt is ignored
steps:
  - fault.add: {command: avatar.interrupt, effect: drop}
  - session.open:
  - session.speak_text: On and on.
  - session.interrupt:
  - expect.session: {pose: speaking}
  - session.stop:
