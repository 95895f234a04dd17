name: Start answers 201 with the way into the room, once
steps:
  - session.create:
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect:
        status: 201
        body:
          code: 1000
          data:
            session_id: ${session.session_id}
            livekit_url: {$matches: "^wss?://"}
            livekit_client_token:
              $claims: {sub: client, video: {roomJoin: true, canPublishData: true}}
            livekit_agent_token: null
            ws_url: null
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect: {status: 400, body: {code: 4000}}
  - session.stop:
---
name: Start without a bearer token is a 403, and with a bad one a 401
steps:
  - http.post:
      path: /v1/sessions/start
      api_key: ${api_key}
      expect:
        status: 403
        body: {code: 4003, data: null, message: Not authenticated}
  - http.post:
      path: /v1/sessions/start
      bearer: not-a-token
      expect: {status: 401, body: {code: 4001}}
---
name: An unknown voice or context passes the token and fails the start
steps:
  - session.create: {avatar_persona: {voice_id: 00000000-0000-4000-8000-000000000000}}
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect:
        status: 400
        body: {message: Errors validating session token, data: [{message: Voice not found}]}
  - session.create: {avatar_persona: {context_id: 00000000-0000-4000-8000-000000000000}}
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect:
        status: 400
        body: {message: Errors validating session token, data: [{message: Context not found}]}
---
name: A start over the concurrency limit is refused until a session stops
given: {max_concurrency: 1}
steps:
  - session.create: {as: first}
  - session.start:
  - session.create: {as: second}
  - http.post:
      path: /v1/sessions/start
      bearer: ${second.session_token}
      expect: {status: 403, body: {code: 4032}}
  - session.stop: {as: first}
  - session.start: {as: second}
  - session.stop: {as: second}
---
name: A start needs credits
given: {credits: 0}
steps:
  - session.create:
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect: {status: 403, body: {code: 4033}}
