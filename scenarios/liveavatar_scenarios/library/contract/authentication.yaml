name: A token needs the customer's key
profile: contract
clause: auth
requirement: key-required
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      json: {conversation_id: c-1}
      expect: {status: 4xx}
---
name: An unknown key is refused before any call to LiveAvatar
profile: contract
clause: auth
requirement: key-checked
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: invalid-key
      json: {conversation_id: c-1}
      expect: {status: [401, 403]}
  # A whole visit gives a call that raced the refusal the time to arrive.
  - plugin.start:
  - plugin.close:
  - expect.no_stray_token:
---
name: Start needs the session token, and no key will do instead
profile: contract
clause: auth
requirement: key-required
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_id: body.data.session_id}
  - http.post: {to: proxy, path: /v1/sessions/start, expect: {status: 4xx}}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      api_key: ${customer.api_key}
      expect: {status: 4xx}
  - expect.session: {id: "${session_id}", state: created}
---
name: Reports and stop need the customer's key
profile: contract
clause: auth
requirement: key-required
steps:
  - plugin.start: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      json: {session_id: "${plugin.session_id}", text: Nobody said this.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/streaming.avatar_message
      json: {session_id: "${plugin.session_id}", text: Nor did anybody say this.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      json: {session_id: "${plugin.session_id}"}
      expect: {status: 4xx}
  - expect.session: {state: active}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: []}
---
name: An unknown key cannot report or stop
profile: contract
clause: auth
requirement: key-checked-later
steps:
  - plugin.start: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/streaming.user_message
      api_key: invalid-key
      json: {session_id: "${plugin.session_id}", text: Nobody said this.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/streaming.avatar_message
      api_key: invalid-key
      json: {session_id: "${plugin.session_id}", text: Nor did anybody say this.}
      expect: {status: 4xx}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: invalid-key
      json: {session_id: "${plugin.session_id}"}
      expect: {status: 4xx}
  - expect.session: {state: active}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: []}
---
name: The key tells customers apart
profile: contract
clause: auth
requirement: customers-apart
given:
  customers:
    bakery: {intro: Fresh bread today.}
    garage: {intro: How is your car?}
steps:
  - plugin.start: {as: first, customer: bakery, conversation_id: c-1}
  - plugin.start: {as: second, customer: garage, conversation_id: c-2}
  - plugin.report: {as: first, user: Do you have rye?}
  - plugin.report: {as: second, user: It will not start.}
  - plugin.close: {as: first}
  - plugin.close: {as: second}
  - expect.conversation: {customer: bakery, id: c-1, messages: [{user: "Do you have rye?"}]}
  - expect.conversation: {customer: garage, id: c-2, messages: [{user: It will not start.}]}
