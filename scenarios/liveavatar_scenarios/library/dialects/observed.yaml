name: As observed, the text comes word by word, and whole at the end
dialects: [observed]
steps:
  - session.open:
  - session.speak_text: Good morning.
  - expect.events:
      - {event_type: avatar.speak_started}
      - {event_type: avatar.transcription.chunk, text: "Good "}
      - {event_type: avatar.transcription.chunk, text: morning.}
      - {event_type: avatar.transcription, text: Good morning.}
      - {event_type: avatar.speak_ended}
  - expect.no_event: {event_type: avatar.transcription_ended}
  - session.stop:
---
name: As observed, the socket reports only that it is connected
dialects: [observed]
steps:
  - agent.open:
  - agent.stop:
  - expect.event: {type: session.state_updated, state: connected}
  - expect.no_event: {type: session.state_updated}
---
name: As observed, audio is acknowledged, and events have ids of their own
dialects: [observed]
steps:
  - agent.open:
  - agent.speak: {for: 2s, event_id: u-1}
  - expect.events:
      - {type: agent.audio_buffer_appended, source_event_id: u-1}
      - {type: agent.audio_buffer_appended, source_event_id: u-1}
      - {type: agent.audio_buffer_committed, source_event_id: u-1}
  - expect.events:
      - {type: agent.speak_started, source_event_id: u-1, event_id: {$not: u-1}}
      - {type: agent.state_updated, previous_state: idle, new_state: talking}
      - {type: agent.speak_ended, source_event_id: u-1}
      - {type: agent.state_updated, previous_state: talking, new_state: idle}
  - agent.stop:
---
name: As observed, an interrupt names the utterance that it cut
dialects: [observed]
steps:
  - agent.open:
  - agent.speak: {for: 5s, event_id: u-1}
  - agent.interrupt: {event_id: i-1}
  - expect.events:
      - {type: agent.speak_interrupted, source_event_id: u-1}
      - {type: agent.audio_buffer_cleared, source_event_id: i-1}
      - {type: agent.speak_ended, source_event_id: u-1}
  - agent.stop:
---
name: As observed, a second utterance cuts the first
dialects: [observed]
steps:
  - agent.open:
  - agent.speak: {for: 3s, event_id: first}
  - agent.speak: {for: 2s, event_id: second}
  - expect.events:
      - {type: agent.speak_ended, source_event_id: first}
      - {type: agent.speak_started, source_event_id: second}
      - {type: agent.speak_ended, source_event_id: second}
  - expect.clock: 2s
  - agent.stop:
---
name: As observed, a strict account refuses the mode CUSTOM
dialects: [observed]
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: CUSTOM, avatar_id: "${avatar_id}"}
      expect: {status: 422}
