name: Stop sends session.stopped and closes the room
steps:
  - session.open:
  - expect.room:
      connected: true
      participants: [heygen, "liveavatar-agent-${session.session_id}"]
  - session.stop:
  - expect.event: {event_type: session.stopped, end_reason: USER_CLOSED, stop_reason: USER_CLOSED}
  - expect.room: {connected: false}
---
name: Stop keeps the reason it is given, and a second stop changes nothing
steps:
  - session.create:
  - session.start:
  - http.post:
      path: /v1/sessions/stop
      api_key: ${api_key}
      json: {session_id: "${session.session_id}", reason: USER_DISCONNECTED}
      expect: {status: 200, body: {code: 1000, data: null, message: Successfully stopped session}}
  - session.stop:
  - expect.session: {state: ended, end_reason: USER_DISCONNECTED}
---
name: A session ends at the duration that it asked for
steps:
  - session.open: {max_session_duration: 90}
  - expect.event: {event_type: session.stopped, end_reason: MAX_DURATION_REACHED}
  - expect.clock: 90s
---
name: A duration over the account's cap is refused, not clamped
given: {max_session_duration: 2m}
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: FULL, avatar_id: "${avatar_id}", avatar_persona: {}, max_session_duration: 180}
      expect:
        status: 400
        body: {message: max_session_duration (180s) exceeds the maximum allowed (120s)}
---
name: An idle session ends after five minutes
steps:
  - session.open:
  - expect.event: {event_type: session.stopped, end_reason: IDLE_TIMEOUT, within: 10m}
  - expect.clock: 5m
---
name: Keep-alive puts off the idle timeout, and is refused after it
steps:
  - session.create:
  - session.start:
  - clock.advance: 4m
  - session.keep_alive:
  - clock.advance: 4m59s
  - expect.session: {state: active}
  - clock.advance: 1s
  - expect.session: {state: ended, end_reason: IDLE_TIMEOUT}
  - http.post:
      path: /v1/sessions/keep-alive
      bearer: ${session.session_token}
      expect: {status: 400, body: {message: Session not found}}
---
name: A speech that the session's end cuts short still ends first
steps:
  - session.open:
  - session.speak_text: This sentence is never finished, because the service fails.
  - session.end: SERVER_ERROR
  - expect.events:
      - {event_type: avatar.speak_started}
      - {event_type: avatar.speak_ended}
      - {event_type: session.stopped, end_reason: SERVER_ERROR}
