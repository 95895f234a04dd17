name: A command in the room puts off the idle timeout
steps:
  - session.open:
  - clock.advance: 4m
  - session.start_listening:
  - clock.advance: 4m
  - session.speak_text: One moment.
  - clock.advance: 4m59s
  - expect.session: {state: active}
  - clock.advance: 1s
  - expect.session: {state: ended, end_reason: IDLE_TIMEOUT}
---
name: The user's voice puts off the idle timeout
steps:
  - session.open:
  - clock.advance: 4m
  - user.say: Let me think.
  - expect.event: {event_type: user.transcription}
  - clock.advance: 4m
  - expect.session: {state: active}
  - session.stop:
---
name: A command that the service ignores does not put off the idle timeout
steps:
  - session.open:
  - clock.advance: 4m
  - session.send: {data: {event_type: avatar.sing}, malformed: true}
  - clock.advance: 1m
  - expect.session: {state: ended, end_reason: IDLE_TIMEOUT}
---
name: Any command on the LITE socket puts off the idle timeout
steps:
  - agent.open:
  - clock.advance: 4m
  - agent.start_listening:
  - clock.advance: 4m
  - agent.speak: 1s
  - clock.advance: 4m59s
  - expect.session: {state: active}
  - clock.advance: 1s
  - expect.session: {state: ended, end_reason: IDLE_TIMEOUT}
---
name: Akool has no idle timeout, and no message makes a session last longer
steps:
  - akool.open: {duration: 600}
  - clock.advance: 9m
  - akool.chat: Still there?
  - clock.advance: 59s
  - expect.session: {state: active}
  - clock.advance: 1s
  - expect.session: {state: ended, end_reason: EXPIRED}
