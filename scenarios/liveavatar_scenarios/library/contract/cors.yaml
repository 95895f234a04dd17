name: Each route answers the browser's preflight
profile: contract
clause: cors
requirement: preflight
steps:
  - http.options:
      to: proxy
      path: /v1/sessions/token
      headers: &preflight
        Origin: ${origin}
        Access-Control-Request-Method: POST
        Access-Control-Request-Headers: content-type,x-api-key
      expect: &allowed {cors: true}
  - http.options:
      to: proxy
      path: /v1/streaming.user_message
      headers: *preflight
      expect: *allowed
  - http.options:
      to: proxy
      path: /v1/streaming.avatar_message
      headers: *preflight
      expect: *allowed
  - http.options:
      to: proxy
      path: /v1/sessions/stop
      headers: *preflight
      expect: *allowed
  - http.options:
      to: proxy
      path: /v1/sessions/start
      headers:
        <<: *preflight
        Access-Control-Request-Headers: authorization,content-type
      expect: *allowed
---
name: GET is allowed beside POST
description: A browser needs neither in Access-Control-Allow-Methods, nor OPTIONS itself.
profile: contract
clause: cors
requirement: preflight
steps:
  - http.options:
      to: proxy
      path: /v1/sessions/token
      headers:
        Origin: ${origin}
        Access-Control-Request-Method: GET
        Access-Control-Request-Headers: x-api-key
      expect: {cors: true}
---
name: The plugin's origin may read every reply
profile: contract
clause: cors
requirement: readable
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      headers: &origin {Origin: "${origin}"}
      json: {conversation_id: c-1}
      expect: &readable {cors: true}
      capture: {session_id: body.data.session_id, session_token: body.data.session_token}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      headers: *origin
      expect: *readable
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${customer.api_key}
      headers: *origin
      json: {session_id: "${session_id}", text: Hello there.}
      expect: *readable
  - http.post:
      to: proxy
      path: /v1/streaming.avatar_message
      api_key: ${customer.api_key}
      headers: *origin
      json: {session_id: "${session_id}", text: Good morning.}
      expect: *readable
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      headers: *origin
      json: {session_id: "${session_id}"}
      expect: *readable
  - http.post:
      to: proxy
      path: /v1/sessions/token
      headers: *origin
      json: {conversation_id: c-1}
      expect: {status: [2xx, 4xx], cors: true}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: not-a-token
      headers: *origin
      expect: {status: [2xx, 4xx, 5xx], cors: true}
