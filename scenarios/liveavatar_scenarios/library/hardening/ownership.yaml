name: One customer cannot write to another's session
profile: hardening
clause: auth
requirement: ownership
given:
  customers: {other: {}}
steps:
  - plugin.start: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: ${other.api_key}
      json: {session_id: "${plugin.session_id}", text: This is not my session.}
      expect: &harmless {status: [2xx, 4xx]}
  - http.post:
      to: proxy
      path: /v1/streaming.avatar_message
      api_key: ${other.api_key}
      json: {session_id: "${plugin.session_id}", text: Nor is this.}
      expect: *harmless
  - plugin.report: {user: This one is mine.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{user: This one is mine.}]}
---
name: One customer cannot stop another's session
profile: hardening
clause: auth
requirement: ownership
given:
  customers: {other: {}}
steps:
  - plugin.start: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${other.api_key}
      json: {session_id: "${plugin.session_id}"}
      expect: {status: [2xx, 4xx]}
  - plugin.report: {user: I am still here.}
  - expect.session: {state: active}
  - plugin.close:
  - expect.call: {name: POST /v1/sessions/stop, status: 200}
  - expect.conversation: {id: c-1, status: completed, messages: [{user: I am still here.}]}
---
name: Two customers can use the same conversation id
profile: hardening
clause: auth
requirement: customers-apart
given:
  customers: {other: {}}
steps:
  - plugin.start: {as: first, conversation_id: c-1}
  - plugin.start: {as: second, customer: other, conversation_id: c-1}
  - plugin.report: {as: first, user: For the first shop.}
  - plugin.report: {as: second, user: For the second shop.}
  - plugin.close: {as: first}
  - plugin.close: {as: second}
  - expect.conversation: {id: c-1, status: completed, messages: [{user: For the first shop.}]}
  - expect.conversation:
      customer: other
      id: c-1
      status: completed
      messages: [{user: For the second shop.}]
---
name: The body cannot override the customer's avatar
profile: hardening
clause: config
requirement: body-override
given:
  customers: {other: {}}
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json:
        conversation_id: c-1
        avatar_id: ${other.avatar_id}
        avatar_persona: {voice_id: "${other.voice_id}", context_id: "${other.context_id}"}
      pass_on: [400, 403, 422]
      capture: {session_id: body.data.session_id}
  - expect.session:
      id: ${session_id}
      avatar_id: {$not: "${other.avatar_id}"}
      voice_id: {$not: "${other.voice_id}"}
      context_id: {$not: "${other.context_id}"}
