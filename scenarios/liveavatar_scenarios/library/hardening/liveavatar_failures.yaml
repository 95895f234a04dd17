# Each fault lasts until it is cleared, so it makes no difference how often a proxy tries.
name: A token is a 5xx while LiveAvatar is down
profile: hardening
clause: errors
requirement: service-down
steps:
  - fault.add: {route: create_token, effect: reply, status: 503, body: <h1>Unavailable</h1>}
  - http.post: &failing
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
  - fault.clear:
  - fault.add: {route: create_token, effect: reset}
  - http.post: *failing
---
name: A token is a timely 5xx while LiveAvatar hangs
profile: hardening
clause: errors
requirement: timeouts
steps:
  - fault.add: {route: create_token, effect: hang}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
---
name: A token is a 5xx when LiveAvatar answers nonsense
profile: hardening
clause: errors
requirement: nonsense
steps:
  - fault.add: {route: create_token, effect: reply, status: 200, body: <h1>Welcome to nginx</h1>}
  - http.post: &failing
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
  - fault.clear:
  - fault.add: {route: create_token, effect: reply, status: 200, body: {code: 1000, data: {}}}
  - http.post: *failing
---
name: LiveAvatar's refusal of the proxy's own key is not a 401
description: A 401 would tell the customer that their key is wrong.
profile: hardening
clause: errors
requirement: own-key-refused
steps:
  - fault.add: {route: create_token, effect: reply, status: 401, body: {code: 4001, message: Invalid API key}}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: 5xx}
---
name: A start is a 5xx while LiveAvatar is down
profile: hardening
clause: errors
requirement: service-down
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_token: body.data.session_token}
  - fault.add: {route: start_session, effect: reply, status: 503, body: <h1>Unavailable</h1>}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      wait: 15s
      expect: {status: 5xx}
---
name: A start is a timely 5xx while LiveAvatar hangs
profile: hardening
clause: errors
requirement: timeouts
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_token: body.data.session_token}
  - fault.add: {route: start_session, effect: hang}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      wait: 15s
      expect: {status: 5xx}
---
name: A start is a 5xx when LiveAvatar answers nonsense
profile: hardening
clause: errors
requirement: nonsense
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_token: body.data.session_token}
  - fault.add: {route: start_session, effect: reply, status: 201, body: {code: 1000, data: {}}}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      wait: 15s
      expect: {status: 5xx}
---
name: A stop that LiveAvatar did not take is an error, or is made good
profile: hardening
clause: stop
requirement: failed-stop
steps:
  - plugin.start: {conversation_id: c-1}
  - fault.add: {route: stop_session, effect: reply, status: 503}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}"}
      wait: 15s
      pass_on: 5xx
  - fault.clear:
  - expect.call: {name: POST /v1/sessions/stop, status: 200, wait: 15s}
---
name: LiveAvatar's Retry-After reaches the plugin
profile: hardening
clause: errors
requirement: retry-after-passed-on
steps:
  - fault.add: {route: create_token, effect: reply, status: 429, headers: {Retry-After: "30"}}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      wait: 15s
      expect: {status: [429, 5xx], headers: {retry-after: {$matches: "[1-9]"}}}
---
name: A stop ends a session whose start reply was lost
profile: hardening
clause: stop
requirement: lost-start
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_id: body.data.session_id, session_token: body.data.session_token}
  - fault.add: {route: start_session, effect: lose_reply}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      wait: 15s
      expect: {status: 5xx}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${session_id}"}
      expect: {status: [2xx, 4xx]}
  - expect.call: {name: POST /v1/sessions/stop, status: 200, wait: 15s}
