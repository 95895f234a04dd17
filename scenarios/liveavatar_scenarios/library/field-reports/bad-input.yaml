name: Audio that is not base64 gives no sound, only an error event
steps:
  - agent.open:
  - agent.send: {data: {type: agent.speak, audio: "raw PCM, not encoded"}}
  - expect.event: {type: error, error: {message: invalid base64 audio data}}
  - expect.no_event: {type: agent.speak_started}
  - expect.finding: audio_not_base64
  - agent.stop:
---
name: The length and pitch received show whether the sample rate was right
steps:
  - agent.open:
  - agent.speak: {for: 2s, pitch: 440}
  - expect.audio: {seconds: 2, pitch: {$between: [438, 442]}}
  - agent.stop:
---
name: The token is issued, but the start fails
steps:
  - fault.add: {route: start_session, effect: reply, status: 500}
  - agent.create:
  - http.post: {path: /v1/sessions/start, bearer: "${agent.session_token}", expect: {status: 500}}
---
name: A speech rate in the wrong field is accepted, and does nothing
steps:
  - session.create: {avatar_persona: {rate: 1.2}}
  - expect.finding: unknown_field
