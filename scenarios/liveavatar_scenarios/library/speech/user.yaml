name: The user's speech is transcribed and answered
given:
  replies: [{when: deliver, say: Every day.}]
steps:
  - session.open:
  - user.say: Do you deliver?
  - expect.events:
      - {event_type: user.speak_started}
      - {event_type: user.speak_ended}
      - {event_type: user.transcription, text: "Do you deliver?"}
      - {event_type: avatar.transcription, text: Every day.}
      - {event_type: avatar.speak_ended}
  - session.stop:
---
name: With no context the avatar never answers, but still says what it is told to
steps:
  - session.open: {avatar_persona: {}}
  - user.say: Is anybody there?
  - expect.event: {event_type: user.transcription, text: "Is anybody there?"}
  - clock.advance: 30s
  - expect.no_event: {event_type: avatar.speak_started}
  - session.speak_text: I only read aloud.
  - expect.event: {event_type: avatar.transcription, text: I only read aloud.}
  - session.stop:
