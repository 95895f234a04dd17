name: Start takes a bearer token and an empty body, and names the room
profile: contract
clause: start
requirement: start
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${customer.api_key}
      json: {conversation_id: c-1}
      capture: {session_id: body.data.session_id, session_token: body.data.session_token}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      headers: {Accept: application/json, Content-Type: application/json}
      expect:
        body:
          data:
            session_id: ${session_id}
            livekit_url: {$type: string}
            livekit_client_token: {$type: string}
  - expect.call: {name: POST /v1/sessions/start, status: 201, wait: 0s}
  - expect.session: {id: "${session_id}", state: active}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${session_id}"}
---
name: The avatar greets with the intro, or with the plugin's own words if there is none
profile: contract
clause: intro
requirement: intro
given:
  customer: {intro: Welcome to the bakery!}
steps:
  - plugin.open: {conversation_id: c-1, reports: false}
  - expect.event:
      event_type: avatar.transcription
      text: {$one_of: [Welcome to the bakery!, "Hello and welcome. How can I help you today?"]}
  - plugin.close:
---
name: An intro, if sent, is that of the session's own customer
profile: contract
clause: intro
requirement: intro
given:
  customers:
    bakery: {intro: Fresh bread today.}
    garage: {intro: How is your car?}
steps:
  - http.post:
      to: proxy
      path: /v1/sessions/token
      api_key: ${bakery.api_key}
      json: {conversation_id: c-1}
      capture: {session_id: body.data.session_id, session_token: body.data.session_token}
  - plugin.start: {customer: garage, conversation_id: c-2}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${session_token}
      expect:
        body: {data: {session_id: "${session_id}", intro: {$optional: Fresh bread today.}}}
  - plugin.close:
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${bakery.api_key}
      json: {session_id: "${session_id}"}
---
name: An intro with markup, accents and a line break is handed on as it is
profile: contract
clause: intro
requirement: intro
given:
  customer: {intro: "Ça va? We're \"Rye & Co\" <3\nAsk about our 100% spelt. 👋"}
steps:
  - plugin.create: {conversation_id: c-1}
  - http.post:
      to: proxy
      path: /v1/sessions/start
      bearer: ${plugin.session_token}
      expect: {body: {data: {intro: {$optional: "${customer.intro}"}}}}
  - plugin.close:
