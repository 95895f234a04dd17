name: speak_text sends the text at once, and ends when it has been said
dialects: [documented]
steps:
  - session.open:
  - session.speak_text: {text: Good morning to you., event_id: greeting}
  - expect.events:
      within: 0s
      in_order:
        - {event_type: avatar.speak_started, source_event_id: greeting}
        - {event_type: avatar.transcription, text: Good morning to you.}
        - {event_type: avatar.transcription_ended}
  - expect.no_event: {event_type: avatar.speak_ended}
  - expect.session: {pose: speaking}
  - expect.event: {event_type: avatar.speak_ended, source_event_id: greeting}
  - expect.session: {pose: idle}
  - session.stop:
---
name: speak_response echoes the text and answers from the script
given:
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - session.open:
  - session.speak_response: {text: "What are your opening hours?", event_id: question}
  - expect.events:
      - {event_type: user.transcription, text: "What are your opening hours?", source_event_id: question}
      - {event_type: avatar.transcription, text: Nine to five.}
      - {event_type: avatar.speak_ended}
  - session.speak_response: Something else entirely
  - expect.event: {event_type: avatar.transcription, text: {$contains: Something else entirely}}
  - session.stop:
---
name: Speeches queue, and are said in order
steps:
  - session.open:
  - session.speak_text: {text: First things first., event_id: first}
  - session.speak_text: {text: And then the rest., event_id: second}
  - expect.no_event: {source_event_id: second}
  - expect.events:
      - {event_type: avatar.speak_started, source_event_id: first}
      - {event_type: avatar.speak_ended, source_event_id: first}
      - {event_type: avatar.speak_started, source_event_id: second}
      - {event_type: avatar.speak_ended, source_event_id: second}
  - session.stop:
---
name: An interrupt ends the speech and drops the queue
steps:
  - session.open:
  - session.speak_text: {text: This goes on for quite some time., event_id: first}
  - session.speak_text: {text: This is never said., event_id: second}
  - session.interrupt:
  - expect.event: {event_type: avatar.speak_ended, source_event_id: first, within: 0s}
  - session.interrupt:
  - clock.advance: 1m
  - expect.no_event: {source_event_id: second}
  - expect.no_event: {event_type: avatar.speak_ended}
  - session.stop:
---
name: Listening changes the pose, and nothing else
steps:
  - session.open:
  - session.start_listening:
  - expect.session: {pose: listening}
  - session.stop_listening:
  - expect.session: {pose: idle}
  - expect.no_event: {event_type: {$type: string}}
  - session.stop:
---
name: The context's opening text is said once the client has joined
given:
  context: {opening_text: Welcome aboard.}
steps:
  - session.create:
  - session.start:
  - clock.advance: 30s
  - session.join:
  - expect.events:
      - {event_type: avatar.speak_started, source_event_id: null}
      - {event_type: avatar.transcription, text: Welcome aboard.}
      - {event_type: avatar.speak_ended}
  - session.stop:
---
name: A command of the wrong shape or on the wrong topic is ignored in silence
steps:
  - session.open:
  - session.send: {data: {event_type: avatar.sing}, malformed: true}
  - session.send:
      topic: chat
      data: {event_type: avatar.speak_text, text: Nobody hears this.}
      malformed: true
  - clock.advance: 10s
  - expect.no_event: {event_type: {$type: string}}
  - expect.session: {state: active}
  - session.stop:
