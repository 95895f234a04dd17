name: The backend gives each known key its config
given:
  customer: {intro: Welcome!}
steps:
  - http.get:
      to: backend
      path: /api/v1/avatar/config
      api_key: ${customer.api_key}
      expect:
        status: 200
        body:
          avatarId: ${customer.avatar_id}
          voiceId: ${customer.voice_id}
          knowledgeBaseId: ${customer.context_id}
          intro: Welcome!
  - http.get: {to: backend, path: /api/v1/avatar/config, api_key: invalid-key, expect: {status: 401}}
---
name: The backend keeps messages, and a status call completes the conversation
steps:
  - http.post:
      to: backend
      path: /api/v1/avatar/conversations/c-1/messages
      headers: &credentials
        X-Api-Key: ${customer.api_key}
        X-Avatar-Service-Secret: ${service_secret}
      json: {content: Hello, isFromUser: true}
  - expect.conversation: {id: c-1, status: active, messages: [{user: Hello}]}
  - http.get:
      to: backend
      path: /api/v1/avatar/conversations/c-1/messages
      headers: *credentials
      expect: {text: {$contains: Hello}}
  - http.post:
      to: backend
      path: /api/v1/avatar/conversations/c-1/status
      headers: *credentials
      json:
        sessionId: s-1
        status: completed
        transcript: [{role: user, transcript: Hello, timestamp: 1767225600}]
      expect: {status: 200}
  - expect.conversation: {id: c-1, status: completed, session_id: s-1, completions: 1}
---
name: Writing to the backend needs the service secret
steps:
  - http.post:
      to: backend
      path: /api/v1/avatar/conversations/c-1/messages
      api_key: ${customer.api_key}
      json: {content: Hello, isFromUser: true}
      expect: {status: [401, 403]}
