name: A completion names its session, and gives times in seconds
profile: hardening
clause: stop
requirement: completion-fields
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Hello there., avatar: Good morning.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, session_id: {$optional: "${plugin.session_id}"}}
  - expect.call:
      operation: update_status
      body:
        status: completed
        duration: {$optional: {$between: [0, 3600]}}
        transcript:
          $not: {$contains: {timestamp: {$not: {$optional: {$between: [1000000000, 10000000000]}}}}}
---
name: A session outlasts four minutes
profile: hardening
clause: config
requirement: session-length
steps:
  - plugin.start: {conversation_id: c-1}
  - clock.advance: 4m
  - expect.session: {state: active}
  - plugin.close:
---
name: LiveAvatar knows every field that it is sent
profile: hardening
clause: config
requirement: ignored-fields
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.call: {name: POST /v1/sessions/stop}
  - expect.no_finding: unknown_field
  - expect.no_finding: unknown_value
