name: A setting in the wrong place is accepted, and the finding names the real one
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: "${avatar_id}", avatar_persona: {rate: 1.2}}
  - expect.finding: {rule: unknown_field, message: {$contains: avatar_persona.voice_settings.speed}}
---
name: An API key sent from a page works, and is an error
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      headers: {Origin: "${origin}"}
      json: {mode: LITE, avatar_id: "${avatar_id}"}
  - expect.finding: {rule: api_key_in_browser, severity: error}
---
name: Start with the API key is refused, and explained
steps:
  - http.post: {path: /v1/sessions/start, api_key: "${api_key}", expect: {status: 403}}
  - expect.finding: {rule: wrong_credential, message: {$contains: takes the session token}}
---
name: An old Heygen route is answered with its replacement
steps:
  - http.post: {path: /v1/streaming.new, api_key: "${api_key}", expect: {status: 404}}
  - expect.finding: {rule: old_heygen_route, fix: {$contains: POST /v1/sessions/token}}
