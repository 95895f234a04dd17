name: A session moves from the active list to the historic one
steps:
  - session.create:
  - session.start:
  - http.get:
      path: /v1/sessions?type=active
      api_key: ${api_key}
      expect:
        body: {data: {count: 1, results: [{id: "${session.session_id}", mode: FULL}]}}
  - clock.advance: 30s
  - session.stop:
  - http.get:
      path: /v1/sessions?type=active
      api_key: ${api_key}
      expect:
        body: {data: {count: 0, results: []}}
  - http.get:
      path: /v1/sessions
      query: {type: historic}
      api_key: ${api_key}
      expect:
        body: {data: {count: 1, results: [{id: "${session.session_id}"}]}}
  - http.get:
      path: /v1/sessions/${session.session_id}
      api_key: ${api_key}
      expect:
        body: {data: {duration: 30, end_reason: USER_CLOSED, source: API, is_sandbox: false}}
---
name: An unknown session is a 400, not a 404
steps:
  - http.get:
      path: /v1/sessions/00000000-0000-4000-8000-000000000000
      api_key: ${api_key}
      expect:
        status: 400
        body: {code: 4000, data: null, message: Session not found}
---
name: The transcript holds both sides, in order
given:
  replies: [{when: weather, say: It is sunny.}]
steps:
  - session.open:
  - session.speak_response: How is the weather?
  - expect.event: {event_type: avatar.speak_ended}
  - session.stop:
  - http.get:
      path: /v1/sessions/${session.session_id}/transcript
      api_key: ${api_key}
      expect:
        body:
          data:
            session_active: false
            transcript_data:
              - {role: user, transcript: "How is the weather?"}
              - {role: avatar, transcript: It is sunny.}
