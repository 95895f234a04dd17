name: No reply holds the proxy's key or the service secret
profile: hardening
clause: auth
requirement: secrets
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Hello there.}
  - plugin.report: {avatar: Good morning.}
  - plugin.close:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: invalid-key
      json: {conversation_id: c-1}
      expect: {status: [2xx, 4xx, 5xx]}
  - expect.no_leak:
---
name: The customer's key is not sent to LiveAvatar
profile: hardening
clause: auth
requirement: own-key
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.no_call: {service: liveavatar, headers: {x-api-key: {$matches: ^SE_}}}
---
name: No error holds the proxy's key or the service secret
description: Some HTTP libraries put the request's headers in the errors that they raise.
profile: hardening
clause: auth
requirement: secrets
steps:
  - plugin.start: {conversation_id: c-1}
  - fault.add: {route: create_token, effect: reply, status: 500}
  - fault.add: {route: add_message, effect: reply, status: 500, optional: true}
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-2}
      expect: &any {status: [2xx, 4xx, 5xx]}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}", text: Hello there.}
      expect: *any
  - expect.no_leak:
  - fault.clear:
  - plugin.close:
---
name: The agent's token does not reach the browser
description: LiveAvatar's start reply has a field for it, and it lets its holder act as the agent.
profile: hardening
clause: start
requirement: agent-token
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_id: body.data.session_id, session_token: body.data.session_token}
  - fault.add:
      route: start_session
      effect: reply
      status: 201
      body:
        code: 1000
        message: Session created successfully
        data:
          session_id: ${session_id}
          livekit_url: wss://rooms.example
          livekit_client_token: for-the-browser
          livekit_agent_token: for-servers-only
          max_session_duration: 1200
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      expect:
        text: {$not: {$contains: for-servers-only}}
