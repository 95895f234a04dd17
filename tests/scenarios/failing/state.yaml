name: A message is missing
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Hello}
  - expect.conversation:
      id: c-1
      wait: 200ms
      messages:
        - user: Hello
        - avatar: Good day
---
name: No such conversation
steps:
  - expect.conversation: {id: c-1, wait: 0s}
---
name: Another call
steps:
  - session.create:
  - expect.call: {name: POST /v1/sessions/token, body: {mode: LITE}, wait: 0s}
---
name: An unwanted call
steps:
  - session.create:
  - session.start:
  - expect.no_call: {name: POST /v1/sessions/start}
---
name: A misspelt route would never be called
given: {customer: {intro: POST /v1/session/stop}}
steps:
  - expect.no_call: {name: "${customer.intro}"}
---
name: Another state
steps:
  - session.create:
  - expect.session: {state: active}
---
name: Still in the room
steps:
  - session.open:
  - expect.room: {connected: false}
---
name: Another time
steps:
  - clock.advance: 1m
  - expect.clock: 61s
