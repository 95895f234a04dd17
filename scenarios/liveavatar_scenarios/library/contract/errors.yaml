# That each error body is JSON is checked unasked, on every call to the proxy.
name: A bad session token is a 4xx with a JSON body
profile: contract
clause: errors
requirement: bad-request
steps:
  - http.post: {to: proxy, path: /v1/sessions/start, bearer: not-a-token, expect: {status: 4xx}}
---
name: A request that names no session is a 4xx with a JSON body
profile: contract
clause: errors
requirement: bad-request
steps:
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${customer.api_key}
      json: {text: Hello there.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/streaming.avatar_message
      api_key: ${customer.api_key}
      json: {text: Hello there.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {}
      expect: {status: 4xx}
---
name: A start that the service refuses is not a success
profile: contract
clause: errors
requirement: upstream-error
given: {credits: 0}
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      pass_on: [4xx, 5xx]
      capture: {session_token: body.data.session_token}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      expect: {status: [4xx, 5xx]}
---
name: A body that is not JSON is a 4xx with a JSON body
profile: contract
clause: errors
requirement: bad-request
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      text: '{"session_id": '
      expect: {status: 4xx}
---
name: A failure of LiveAvatar is an error with a JSON body
profile: contract
clause: errors
requirement: upstream-error
steps:
  - fault.add: {route: create_token, effect: reply, status: 502, body: <h1>Bad Gateway</h1>}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      expect: {status: 5xx}
