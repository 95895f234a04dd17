name: What is said in the window is answered when it shuts
given:
  replies: [{when: deliver, say: Every day.}]
steps:
  - session.open: {interactivity_type: PUSH_TO_TALK}
  - session.start_push_to_talk:
  - expect.event: {event_type: user.push_to_talk_started}
  - user.say: Hello.
  - user.say: Do you deliver?
  - clock.advance: 10s
  - expect.no_event: {event_type: avatar.speak_started}
  - session.stop_push_to_talk:
  - expect.events:
      - {event_type: user.push_to_talk_stopped}
      - {event_type: user.transcription, text: "Hello. Do you deliver?"}
      - {event_type: avatar.transcription, text: Every day.}
  - session.stop:
---
name: What is said outside the window is not heard
steps:
  - session.open: {interactivity_type: PUSH_TO_TALK}
  - user.say: Is this on?
  - session.start_push_to_talk:
  - session.stop_push_to_talk:
  - expect.event: {event_type: user.push_to_talk_stopped}
  - expect.no_event: {event_type: user.speak_started}
  - expect.no_event: {event_type: user.transcription}
  - session.stop:
---
name: A stop with no start fails, and so does a second start
steps:
  - session.open: {interactivity_type: PUSH_TO_TALK}
  - session.stop_push_to_talk:
  - session.start_push_to_talk:
  - session.start_push_to_talk:
  - session.stop_push_to_talk:
  - expect.events:
      - {event_type: user.push_to_talk_stop_failed}
      - {event_type: user.push_to_talk_started}
      - {event_type: user.push_to_talk_start_failed}
      - {event_type: user.push_to_talk_stopped}
  - session.stop:
---
name: Push-to-talk fails in a conversational session
steps:
  - session.open:
  - session.start_push_to_talk:
  - expect.event: {event_type: user.push_to_talk_start_failed}
  - session.stop:
