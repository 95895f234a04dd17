name: The opening text is spoken with its dynamic variables filled in
steps:
  - http.post:
      path: /v1/contexts
      api_key: ${api_key}
      json: {name: Shop, prompt: Be brief., opening_text: "Hello, $${name}!"}
      expect: {status: 200, body: {data: {required_dynamic_variables: [name]}}}
      capture: {shop: body.data.id}
  - session.open: {avatar_persona: {context_id: "${shop}"}, dynamic_variables: {name: Ada}}
  - expect.event: {event_type: avatar.transcription, text: "Hello, Ada!"}
  - session.stop:
---
name: A start without a context's variables is refused
given:
  context: {opening_text: "Hello, ${name}!"}
steps:
  - session.create:
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect: {status: 400, body: {data: [{loc: [dynamic_variables]}]}}
---
name: A context's name is unique until it is deleted
given:
  context: {name: Shop}
steps:
  - http.post:
      path: /v1/contexts
      api_key: ${api_key}
      json: &shop {name: Shop, prompt: Be brief., opening_text: null}
      expect: {status: 400, body: {message: Context with this name already exists}}
  - http.delete: {path: "/v1/contexts/${context_id}", api_key: "${api_key}"}
  - http.post: {path: /v1/contexts, api_key: "${api_key}", json: *shop}
---
name: A memory keeps what a session said
steps:
  - session.open:
  - session.speak_text: Your order is on its way.
  - expect.event: {event_type: avatar.speak_ended}
  - session.stop:
  - http.post:
      path: /v1/memory
      api_key: ${api_key}
      json: {memory_type: session, session_id: "${session.session_id}"}
      expect: {body: {data: {memory_content: {$contains: on its way}}}}
      capture: {memory: body.data.id}
  - http.delete: {path: "/v1/memory/${memory}", api_key: "${api_key}", expect: {status: 204}}
