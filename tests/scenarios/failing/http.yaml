name: Another status
steps:
  - http.post: {path: /v1/sessions/start}
---
name: Another body
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: "${avatar_id}", avatar_persona: {}}
      expect:
        body:
          code: 100
          data: {session_token: {$type: number}, url: {$matches: ^http}}
---
name: Nothing to capture
steps:
  - http.get:
      path: /v1/sessions?type=active
      api_key: ${api_key}
      capture: {total: body.data.cont}
---
name: No such field
steps:
  - session.create:
  - http.get: {path: "/v1/sessions/${session.session}"}
---
name: A header cannot hold a line break
steps:
  - http.get: {path: /v1/sessions, headers: {X-Note: "one\ntwo"}}
---
name: A reference spoils a regular expression
given: {customer: {intro: "Hi :)"}}
steps:
  - http.post: {path: /v1/sessions/start, expect: {status: 403, text: {$matches: "${customer.intro}"}}}
