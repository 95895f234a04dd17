name: Not started
steps:
  - session.create:
  - session.join:
---
name: Already over
steps:
  - session.open:
  - clock.advance: 6m
  - session.speak_text: Too late.
---
name: Refused
given: {credits: 0}
steps:
  - session.open:
---
name: A command breaks its schema
steps:
  - session.open:
  - session.send: {data: {event_type: avatar.speak_text, text: 5}}
