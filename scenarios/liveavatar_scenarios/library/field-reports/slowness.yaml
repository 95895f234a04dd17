name: The avatar is slow to appear
steps:
  - fault.add: {stage: start, effect: remove_avatar, seconds: 7}
  - session.open:
  - expect.session: {participants: {$not: {$contains: heygen}}}
  - clock.advance: 7s
  - expect.session: {participants: {$contains: heygen}}
  - session.stop:
---
name: The session is created, but the avatar never comes
steps:
  - fault.add: {stage: start, effect: remove_avatar}
  - session.open:
  - clock.advance: 2m
  - expect.session: {state: active, participants: {$not: {$contains: heygen}}}
  - session.stop:
---
name: Speech starts seconds after it was asked for
steps:
  - fault.add: {command: avatar.speak_*, effect: delay, seconds: 3, jitter: 0.5}
  - session.open:
  - session.speak_text: Hello.
  - clock.advance: 2.4s
  - expect.no_event: {event_type: avatar.speak_started}
  - expect.event: {event_type: avatar.speak_started, within: 1.2s}
  - session.stop:
