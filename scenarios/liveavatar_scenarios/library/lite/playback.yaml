name: Playback takes the audio's length, however fast it was sent
steps:
  - agent.open:
  - expect.event: {type: session.state_updated, state: connected}
  - agent.speak: {for: 3500ms, pitch: 330}
  - expect.event: {type: agent.speak_started}
  - expect.session: {pose: speaking}
  - expect.event: {type: agent.speak_ended}
  - expect.clock: 3500ms
  - expect.no_event: {type: agent.speak_started}
  - expect.session: {pose: idle}
  - expect.audio: {seconds: 3.5, pitch: 330}
  - agent.stop:
---
name: Playback starts before the seal, and never ends without it
steps:
  - agent.open:
  - agent.speak: {for: 1s, seal: false}
  - expect.event: {type: agent.speak_started}
  - clock.advance: 10s
  - expect.no_event: {type: agent.speak_ended}
  - agent.speak_end:
  - expect.event: {type: agent.speak_ended, within: 0s}
  - agent.stop:
---
name: Chunks with different ids are one utterance
description: LiveKit's plugin gives each chunk a new id.
steps:
  - agent.open:
  - agent.speak: {for: 1s, event_id: a, seal: false}
  - agent.speak: {for: 1s, event_id: b, seal: false}
  - agent.speak_end: {event_id: c}
  - expect.events: [{type: agent.speak_started}, {type: agent.speak_ended}]
  - expect.clock: 2s
  - expect.no_event: {type: agent.speak_started}
  - agent.stop:
---
name: An interrupt clears the audio, then ends the utterance, and the next one plays
steps:
  - agent.open:
  - agent.speak: 10s
  - clock.advance: 2s
  - agent.interrupt:
  - expect.events:
      within: 0s
      in_order:
        - {type: agent.speak_started}
        - {type: agent.audio_buffer_cleared}
        - {type: agent.speak_ended}
  - agent.speak: 1s
  - expect.events: [{type: agent.speak_started}, {type: agent.speak_ended}]
  - expect.clock: 3s
  - clock.advance: 10s
  - expect.no_event: {type: agent.speak_ended}
  - agent.stop:
---
name: Listening waits for the speech to end
description: LiveKit's plugin asks for the pose while its audio is still playing.
steps:
  - agent.open:
  - agent.speak: 2s
  - agent.start_listening:
  - expect.session: {pose: speaking}
  - expect.event: {type: agent.speak_ended}
  - expect.clock: 2s
  - expect.session: {pose: listening}
  - agent.stop_listening:
  - expect.session: {pose: idle}
  - agent.stop:
