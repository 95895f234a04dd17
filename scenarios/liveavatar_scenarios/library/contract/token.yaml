name: The token reply has LiveAvatar's shape
profile: contract
clause: token
requirement: token
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      expect:
        body: {data: {session_id: {$type: string}, session_token: {$type: string}}}
      capture: {session_id: body.data.session_id}
  - expect.session: {id: "${session_id}", state: created}
---
name: The avatar, voice and context come from the backend's config
profile: contract
clause: config
requirement: config
steps:
  - plugin.start: {conversation_id: c-1}
  - expect.call:
      name: POST /v1/sessions/token
      wait: 0s
      body:
        mode: FULL
        avatar_id: ${customer.avatar_id}
        avatar_persona: {voice_id: "${customer.voice_id}", context_id: "${customer.context_id}"}
  - plugin.close:
---
name: Each customer gets their own avatar, voice and context
profile: contract
clause: config
requirement: config
given:
  customers: {bakery: {}, garage: {}}
steps:
  - plugin.start: {as: first, customer: bakery, conversation_id: c-1}
  - plugin.start: {as: second, customer: garage, conversation_id: c-2}
  - expect.session:
      as: first
      avatar_id: ${bakery.avatar_id}
      voice_id: ${bakery.voice_id}
      context_id: ${bakery.context_id}
  - expect.session:
      as: second
      avatar_id: ${garage.avatar_id}
      voice_id: ${garage.voice_id}
      context_id: ${garage.context_id}
  - plugin.close: {as: first}
  - plugin.close: {as: second}
---
name: The conversation id may be null
profile: contract
clause: token
requirement: null-conversation
steps:
  - plugin.start: {conversation_id: null}
  - plugin.report: {user: Is anybody there?}
  - plugin.report: {avatar: I am here.}
  - plugin.close:
  - expect.call: {name: POST /v1/sessions/stop}
  - expect.session: {state: ended}
---
name: A customer with no voice, context or intro gets a session
profile: contract
clause: config
requirement: null-config
given:
  customer: {voice_id: null, context_id: null, intro: null}
steps:
  - plugin.start: {conversation_id: c-1}
  - expect.session: {state: active, avatar_id: "${customer.avatar_id}", context_id: null}
  - plugin.close:
---
name: The conversation id reaches the backend as it came
profile: contract
clause: token
requirement: conversation-id
steps:
  - plugin.start: {conversation_id: 0065F1c2A9d4e18b374f60a5}
  - plugin.close:
  - expect.conversation: {id: 0065F1c2A9d4e18b374f60a5, status: completed}
  - plugin.start: {conversation_id: "0012"}
  - plugin.close:
  - expect.conversation: {id: "0012", status: completed}
