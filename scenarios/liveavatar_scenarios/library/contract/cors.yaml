name: Each route answers the browser's preflight
profile: contract
clause: cors
steps:
  - http.options:
      to: proxy
      path: /v1/sessions/token
      headers: &preflight
        Origin: ${origin}
        Access-Control-Request-Method: POST
        Access-Control-Request-Headers: content-type,x-api-key
      expect: &allowed
        headers:
          Access-Control-Allow-Origin: &origin {$one_of: ["*", "${origin}"]}
          Access-Control-Allow-Methods: {$matches: '\bPOST\b|\*'}
          Access-Control-Allow-Headers: {$matches: '(?i)^(?=.*content-type)(?=.*x-api-key)|\*'}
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
      expect:
        headers:
          Access-Control-Allow-Origin: *origin
          # The Fetch standard does not let `*` stand for Authorization.
          Access-Control-Allow-Headers: {$matches: '(?i)^(?=.*authorization)(?=.*(content-type|\*))'}
---
name: GET and OPTIONS are allowed beside POST
profile: contract
clause: cors
steps:
  - http.options:
      to: proxy
      path: /v1/sessions/token
      headers: {Origin: "${origin}", Access-Control-Request-Method: GET}
      expect:
        headers:
          Access-Control-Allow-Methods: {$matches: '\bGET\b|\*'}
  - http.options:
      to: proxy
      path: /v1/sessions/token
      headers: {Origin: "${origin}", Access-Control-Request-Method: OPTIONS}
      expect:
        headers:
          Access-Control-Allow-Methods: {$matches: '\bOPTIONS\b|\*'}
---
name: The plugin's origin may read every reply
profile: contract
clause: cors
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      headers: &origin {Origin: "${origin}"}
      json: {conversation_id: c-1}
      expect: &readable
        headers:
          Access-Control-Allow-Origin: {$one_of: ["*", "${origin}"]}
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
      expect:
        <<: *readable
        status: 4xx
