name: One customer cannot stop or write to another's session
profile: hardening
clause: auth
given:
  customers: {other: {}}
steps:
  - plugin.start: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${other.api_key}
      json: {session_id: "${plugin.session_id}", text: This is not my session.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${other.api_key}
      json: {session_id: "${plugin.session_id}"}
      expect: {status: 4xx}
  - expect.session: {state: active}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: []}
---
name: The body cannot override the customer's avatar
profile: hardening
clause: config
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json:
        conversation_id: c-1
        avatar_id: ${avatar_id}
        avatar_persona: {voice_id: "${voice_id}", context_id: "${context_id}"}
      capture: {session_id: body.data.session_id}
  - expect.session:
      id: ${session_id}
      avatar_id: ${customer.avatar_id}
      voice_id: ${customer.voice_id}
      context_id: ${customer.context_id}
