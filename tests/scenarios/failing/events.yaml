name: A field differs
steps:
  - session.open:
  - session.speak_text: Good morning.
  - expect.event: {event_type: avatar.transcription, text: Good evening.}
---
name: It is not due yet
steps:
  - session.open: {max_session_duration: 30}
  - expect.event: {event_type: session.stopped, within: 10s}
---
name: One event cannot satisfy two expectations
steps:
  - session.open:
  - session.speak_text: Once.
  - expect.event: {event_type: avatar.speak_ended}
  - expect.event: {event_type: avatar.speak_ended, within: 5s}
---
name: The order is wrong
steps:
  - session.open:
  - session.speak_text: Once.
  - expect.events:
      - {event_type: avatar.speak_ended}
      - {event_type: avatar.speak_started}
---
name: It did come
steps:
  - session.open:
  - session.stop:
  - expect.no_event: {event_type: session.stopped}
---
name: A misspelt type would never come
given: {customer: {intro: avatar.speak_end}}
steps:
  - session.open:
  - expect.no_event: {event_type: "${customer.intro}"}
---
name: A client outside the room would hear nothing
steps:
  - session.create:
  - expect.no_event: {event_type: session.stopped}
