name: As documented, the whole text comes at the start of the speech
dialects: [documented]
steps:
  - session.open:
  - session.speak_text: Good morning.
  - expect.events:
      within: 0s
      in_order:
        - {event_type: avatar.speak_started}
        - {event_type: avatar.transcription, text: Good morning.}
        - {event_type: avatar.transcription_ended}
  - expect.event: {event_type: avatar.speak_ended}
  - expect.no_event: {event_type: avatar.transcription.chunk}
  - session.stop:
---
name: As documented, the socket reports four states
dialects: [documented]
steps:
  - agent.open:
  - agent.stop:
  - expect.events:
      - {type: session.state_updated, state: connecting}
      - {type: session.state_updated, state: connected}
      - {type: session.state_updated, state: closing}
      - {type: session.state_updated, state: closed}
---
name: As documented, events carry the utterance's id, and nothing is acknowledged
dialects: [documented]
steps:
  - agent.open:
  - agent.speak: {for: 2s, event_id: u-1}
  - expect.events:
      - {type: agent.speak_started, event_id: u-1, task: {id: {$type: string}}}
      - {type: agent.speak_ended, event_id: u-1, source_event_id: {$absent: true}}
  - expect.no_event: {type: {$not: session.state_updated}}
  - agent.stop:
---
name: As documented, a second utterance waits its turn
dialects: [documented]
steps:
  - agent.open:
  - agent.speak: {for: 3s, event_id: first}
  - agent.speak: {for: 2s, event_id: second}
  - expect.event: {type: agent.speak_ended, event_id: first}
  - expect.clock: 3s
  - expect.events:
      - {type: agent.speak_started, event_id: second}
      - {type: agent.speak_ended, event_id: second}
  - expect.clock: 5s
  - agent.stop:
---
name: As documented, the mode CUSTOM means LITE
dialects: [documented]
steps:
  - agent.open: {mode: CUSTOM}
  - expect.session: {mode: LITE}
  - agent.stop:
