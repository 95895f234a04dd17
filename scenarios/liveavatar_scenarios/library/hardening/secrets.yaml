name: No reply holds the proxy's key or the service secret
profile: hardening
clause: auth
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
      expect: {status: 4xx}
  - expect.no_leak:
---
name: The customer's key is not sent to LiveAvatar
profile: hardening
clause: auth
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.no_call: {service: liveavatar, headers: {x-api-key: {$matches: ^SE_}}}
