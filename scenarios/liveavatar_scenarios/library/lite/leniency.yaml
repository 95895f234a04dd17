name: An interrupt or a seal with no audio does no harm
steps:
  - agent.open:
  - agent.send: {data: {type: agent.interrupt, event_id: null}}
  - agent.speak_end:
  - expect.no_event: {type: agent.speak_ended}
  - expect.no_event: {type: error}
  - agent.speak: 1s
  - expect.events: [{type: agent.speak_started}, {type: agent.speak_ended}]
  - agent.stop:
---
name: The undocumented start frame is accepted, and ids are optional
description: Vision Agents and the vendor's starter project send these.
steps:
  - agent.open:
  - agent.send: {data: {type: start, encoding: pcm_s16le, sample_rate: 24000, channels: 1}}
  - agent.send: {data: {type: agent.speak, audio: AAAAAAAA}}
  - agent.send: {data: {type: agent.speak_end}}
  - expect.events: [{type: agent.speak_started}, {type: agent.speak_ended}]
  - agent.stop:
---
name: A frame that cannot be understood leaves the socket open
steps:
  - agent.open:
  - agent.send: {data: {type: agent.dance}, malformed: true}
  - agent.send: {text: "{not json", malformed: true}
  - agent.speak: 1s
  - expect.event: {type: agent.speak_ended}
  - expect.socket: {open: true}
  - agent.stop:
---
name: Audio that is not base64 gets an error event
steps:
  - agent.open:
  - agent.send: {data: {type: agent.speak, event_id: bad, audio: "%%%"}, malformed: true}
  - expect.event: {type: error, error: {type: invalid_request_error, event_id: bad}}
  - expect.no_event: {type: agent.speak_started}
  - expect.audio: {seconds: 0}
  - expect.socket: {open: true}
  - agent.stop:
