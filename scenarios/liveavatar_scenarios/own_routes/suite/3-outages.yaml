# These come last, since they make some servers exit.
name: The route answers 5xx when LiveAvatar answers nonsense
description: LiveAvatar answered the token call with 200, and no token
profile: route
requirement: nonsense
steps:
  - fault.add: {route: create_token, effect: reply, status: 200, body: {code: 1000, data: {}}, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.refusal:
---
name: The route answers 5xx while LiveAvatar is down
description: LiveAvatar answered the token call with a page of HTML, and 503
profile: route
requirement: service-down
steps:
  - fault.add: {route: create_token, effect: reply, status: 503, body: <h1>Unavailable</h1>, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.refusal:
---
name: A session whose start reply was lost is stopped
description: LiveAvatar started the session, and the connection broke before its reply
profile: route
requirement: lost-start
steps:
  - fault.add: {route: start_session, effect: lose_reply, times: 1, optional: true}
  - visitor.ask: {wait: 15s}
  - expect.no_stray_session:
---
name: The route answers 5xx when LiveAvatar drops the connection
description: LiveAvatar reset the connection of the token call
profile: route
requirement: service-down
steps:
  - fault.add: {route: create_token, effect: reset, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.refusal:
---
name: The route answers 5xx in time while LiveAvatar hangs
description: LiveAvatar never answered the token call
profile: route
requirement: timeouts
steps:
  - fault.add: {route: create_token, effect: hang}
  - visitor.ask: {wait: 15s}
  - expect.refusal:
