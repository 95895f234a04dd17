name: A command on the wrong topic is dropped, and explained
steps:
  - session.open:
  - session.send: {topic: agent-response, data: {event_type: avatar.speak_text, text: Hello}}
  - expect.no_event: {event_type: avatar.transcription, text: Hello}
  - expect.finding: wrong_topic
  - session.stop:
---
name: A FULL name on the LITE socket is dropped, and explained
steps:
  - agent.open:
  - agent.send: {data: {type: avatar.interrupt}, malformed: true}
  - expect.finding: {rule: wrong_mode, message: {$contains: Use agent.interrupt}}
  - agent.stop:
---
name: A WAV header is played as sound, and explained
steps:
  - agent.open:
  - agent.send: {data: {type: agent.speak, audio: UklGRiQAAABXQVZF}}
  - agent.speak_end:
  - expect.no_event: {type: error}
  - expect.finding: {rule: audio_not_pcm, message: {$contains: WAV}}
  - agent.stop:
---
name: Tiny packets and a missing seal are explained
steps:
  - agent.open:
  - agent.speak: {for: 300ms, chunk: 10ms, seal: false}
  - expect.finding: audio_tiny_packets
  - expect.finding: utterance_never_sealed
  - agent.speak_end:
  - expect.no_finding: utterance_never_sealed
  - agent.stop:
