name: A session token is a JWT that carries the request
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: &request {mode: FULL, avatar_id: "${avatar_id}", avatar_persona: {}}
      expect:
        status: 200
        body:
          code: 1000
          message: Session token created successfully
          data:
            session_token:
              $claims:
                source: API
                sub: {$matches: "^[0-9a-f]{32}$"}
                start_session_data: *request
                exp: {$type: number}
                iat: {$absent: true}
---
name: A wrong API key is refused
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: invalid-key
      json: {mode: FULL, avatar_id: "${avatar_id}", avatar_persona: {}}
      expect:
        status: 401
        body: {code: 4001, data: null, message: Invalid API key}
---
name: A token request of the wrong shape is a 422
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {avatar_id: "${avatar_id}", avatar_persona: {}}
      expect:
        status: 422
        body: {code: 4000, message: {$contains: "discriminator 'mode'"}}
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: Wayne, avatar_persona: {}}
      expect:
        status: 422
        body: {message: {$contains: Input should be a valid UUID}}
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: "${avatar_id}"}
      expect:
        status: 422
        body: {message: {$contains: Provide exactly one of avatar_persona or voice_agent}}
---
name: An unknown avatar is refused at the token
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: 00000000-0000-4000-8000-000000000000, avatar_persona: {}}
      expect:
        status: 400
        body: {code: 4000, data: [{loc: [avatar_id]}]}
---
name: By default an account accepts ids that it has never seen
given: {strict: false}
steps:
  - session.create:
      avatar_id: 00000000-0000-4000-8000-000000000001
      avatar_persona: {voice_id: 00000000-0000-4000-8000-000000000002}
  - session.start:
  - expect.session: {state: active, avatar_id: 00000000-0000-4000-8000-000000000001}
  - session.stop:
---
name: A session token expires after three hours
steps:
  - session.create: {as: early}
  - session.create: {as: late}
  - clock.advance: 2h59m59s
  - session.start: {as: early}
  - session.stop: {as: early}
  - clock.advance: 2s
  - http.post:
      path: /v1/sessions/start
      bearer: ${late.session_token}
      expect: {status: 401, body: {code: 4001}}
---
name: A page on another origin may call the API with credentials
steps:
  - http.options:
      path: /v1/sessions/start
      headers:
        Origin: ${origin}
        Access-Control-Request-Method: POST
        Access-Control-Request-Headers: authorization,content-type
      expect:
        headers:
          Access-Control-Allow-Origin: ${origin}
          Access-Control-Allow-Credentials: true
          Access-Control-Allow-Headers: {$matches: (?i)authorization}
  - http.post:
      path: /v1/sessions/start
      headers: {Origin: "${origin}"}
      expect:
        status: 403
        headers: {Access-Control-Allow-Origin: "${origin}", Access-Control-Allow-Credentials: true}
