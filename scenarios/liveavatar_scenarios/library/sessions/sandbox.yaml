name: A sandbox session ends after one minute
steps:
  - session.open: {mode: FULL, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - clock.advance: 58s
  - expect.no_event: {event_type: session.stopped}
  - clock.advance: 3s
  - expect.event: {event_type: session.stopped, end_reason: MAX_DURATION_REACHED}
---
name: The sandbox takes no avatar but Wayne
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, is_sandbox: true, avatar_id: "${avatar_id}", avatar_persona: {}}
      expect:
        status: 400
        body:
          code: 4000
          data: [{loc: [avatar_id], message: This avatar is not supported in sandbox mode}]
---
name: The sandbox needs no credits and uses none
given: {credits: 0}
steps:
  - session.create: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - session.start:
  - expect.call: {name: POST /v1/sessions/start, reply: {data: {max_session_duration: 60}}}
  - clock.advance: 61s
  - expect.session: {state: ended, credits_consumed: 0}
