# A proxy may cache a config, so these never let it read one.
name: A token is a 5xx while the backend is down
description: It is no 401, since nobody knows that the key is wrong, and no default avatar either.
profile: hardening
clause: errors
requirement: service-down
steps:
  - fault.add: {route: get_config, effect: reply, status: 503, body: <h1>Unavailable</h1>}
  - http.post: &failing
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
  - fault.clear:
  - fault.add: {route: get_config, effect: reset}
  - http.post: *failing
---
name: A token is a timely 5xx while the backend hangs
profile: hardening
clause: errors
requirement: timeouts
steps:
  - fault.add: {route: get_config, effect: hang}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
---
name: A token is a 5xx when the backend answers nonsense
profile: hardening
clause: errors
requirement: nonsense-config
steps:
  - fault.add: {route: get_config, effect: reply, status: 200, body: <h1>Welcome to nginx</h1>}
  - http.post: &failing
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
  - fault.clear:
  - fault.add: {route: get_config, effect: reply, status: 200, body: {}}
  - http.post: *failing
