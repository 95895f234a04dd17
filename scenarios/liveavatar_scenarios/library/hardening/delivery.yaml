name: Order holds when the backend is slow with one message
description: >-
  The first message is held until another conversation has been completed, by when a proxy
  that posts out of turn has posted the second. One that sends no single messages never meets the
  fault, and passes by its transcript.
profile: hardening
clause: user-message
requirement: order
steps:
  - plugin.start: {as: other, conversation_id: c-2}
  - plugin.start: {conversation_id: c-1}
  - fault.add: {route: add_message, effect: delay, seconds: 10, times: 1, optional: true}
  - plugin.report: {user: First., go_on_if_held: true}
  - plugin.report: {avatar: Second., go_on_if_held: true}
  - plugin.close: {as: other}
  - expect.conversation: {id: c-2, status: completed, wait: 30s}
  - fault.clear:
  - plugin.report: {user: Third.}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{user: First.}, {avatar: Second.}, {user: Third.}]
      wait: 15s
---
name: Reports that overlap are all kept
profile: hardening
clause: user-message
requirement: overlap
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: &lines [One., Two., Three., Four., Five., Six.]}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [&line {user: {$one_of: *lines}}, *line, *line, *line, *line, *line]
---
name: No message is lost across a backend outage
description: The plugin never repeats a report, so the proxy has to take it. One that sends only a transcript never meets the fault.
profile: hardening
clause: user-message
requirement: outage-messages
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Before the outage.}
  - fault.add: {service: backend, route: "*", effect: reply, status: 503, optional: true}
  - plugin.report: {avatar: During the outage.}
  - plugin.report: {user: Still during it.}
  - fault.clear:
  - plugin.report: {avatar: After the outage.}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - user: Before the outage.
        - avatar: During the outage.
        - user: Still during it.
        - avatar: After the outage.
      wait: 15s
---
name: A conversation that ends during a backend outage is completed after it
profile: hardening
clause: stop
requirement: outage-completion
steps:
  - plugin.start: {conversation_id: c-1}
  - fault.add: {service: backend, route: "*", effect: reply, status: 503}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}"}
      wait: 15s
      expect: {status: [2xx, 5xx]}
  - expect.call: {name: POST /v1/sessions/stop, status: 200}
  - expect.call: {service: backend, status: 503, wait: 15s}
  - fault.clear:
  - expect.conversation: {id: c-1, status: completed, wait: 15s}
---
name: A report gets a timely answer while the backend hangs
profile: hardening
clause: errors
requirement: timeouts
steps:
  - plugin.start: {conversation_id: c-1}
  - fault.add: {route: add_message, effect: hang, optional: true}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}", text: Is anybody there?}
      wait: 15s
      expect: {status: [2xx, 5xx]}
  - fault.clear:
  - plugin.close:
---
name: The backend's Retry-After is honoured
profile: hardening
clause: errors
requirement: retry-after-honoured
steps:
  - plugin.start: {conversation_id: c-1}
  - fault.add: {route: update_status, effect: reply, status: 429, headers: {Retry-After: "8"}}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}"}
      wait: 15s
      expect: {status: [2xx, 429, 5xx]}
  - expect.call: {service: backend, status: 429, wait: 15s}
  # A slow token gives a hasty retry the time to arrive.
  - fault.add: {route: create_token, effect: delay, seconds: 1.5}
  - plugin.create: {conversation_id: c-2}
  - expect.no_call: {service: backend, status: 429}
