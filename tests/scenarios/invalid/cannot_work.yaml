name: No client
steps:
  - session.interrupt:
  - user.say: Hello
  - agent.open:
  - plugin.type: Hello
---
name: No such customer
requirement: tokn
given:
  customers: {bakery: {}}
  max_session_duration: 2d
steps:
  - plugin.open: {customer: bakry}
  - http.get: {path: "/v1/sessions/${customer.avatar}"}
---
name: Calls that cannot succeed
steps:
  - session.open: {mode: full}
  - http.post: {path: /v1/session/token}
  - http.post: {path: /v1/sessions/stop, json: {reason: BORED}}
  - http.options: {path: /v1/sessions/token, expect: {cors: true}}
