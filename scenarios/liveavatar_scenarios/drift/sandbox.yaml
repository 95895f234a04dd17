name: A FULL session over REST
steps:
  - session.create: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a, avatar_persona: {}}
  - session.start:
  - session.keep_alive:
  - http.get: {path: "/v1/sessions/${session.session_id}", api_key: "${api_key}"}
  - session.stop:
---
name: Refusals
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: invalid-key
      json: {mode: LITE, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
      expect: {status: 4xx}
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: LITE, is_sandbox: true}
      expect: {status: 4xx}
  - http.post: {path: /v1/sessions/start, bearer: invalid-token, expect: {status: 4xx}}
  - http.get:
      path: /v1/sessions/00000000-0000-4000-8000-000000000000
      api_key: ${api_key}
      expect: {status: 4xx}
---
name: The old mode CUSTOM
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: CUSTOM, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
      malformed: true
      expect: {status: [2xx, 4xx]}
---
name: A FULL avatar speaks
steps:
  - session.open: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a, avatar_persona: {}}
  - session.speak_text: Good morning.
  - expect.event: {event_type: avatar.speak_ended}
  - session.stop:
---
name: A LITE avatar speaks
steps:
  - agent.open: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - expect.event: {type: session.state_updated, state: connected}
  - agent.speak: {for: 1s}
  - expect.event: {type: agent.speak_ended}
  - agent.stop:
---
name: A LITE avatar is interrupted
steps:
  - agent.open: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - expect.event: {type: session.state_updated, state: connected}
  - agent.speak: {for: 10s}
  - expect.event: {type: agent.speak_started}
  - agent.interrupt:
  - expect.event: {type: agent.audio_buffer_cleared}
  - agent.stop:
