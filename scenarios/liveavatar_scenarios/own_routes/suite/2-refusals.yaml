# After 50 calls a fault lets a storm through, which might otherwise never end.
name: The rate limit sets off no storm of retries
description: LiveAvatar refused the token call, because the key was at its rate limit
profile: route
requirement: backoff
steps:
  - fault.add: {route: create_token, effect: error, error: rate_limit, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.few_retries:
---
name: The concurrency limit sets off no storm of retries
description: LiveAvatar refused the start, because all the account's slots were taken
profile: route
requirement: backoff
steps:
  - fault.add: {route: start_session, effect: error, error: concurrency_limit, times: 50, optional: true}
  - visitor.ask: {wait: 15s}
  - expect.few_retries:
---
name: No error holds the API key
description: LiveAvatar answered the start, and then the token call, with 500
profile: route
requirement: key-hidden
steps:
  - fault.add: {route: start_session, effect: reply, status: 500, times: 50, optional: true}
  - visitor.ask: {wait: 15s}
  - fault.add: {route: create_token, effect: reply, status: 500, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.no_leak:
---
name: Retry-After reaches the page
description: LiveAvatar refused the token call with 429 and Retry-After
profile: route
requirement: retry-after-passed-on
steps:
  - fault.add: {route: create_token, effect: reply, status: 429, headers: {Retry-After: "30"}, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.refusal: {status: [429, 5xx], retry_after: true}
---
name: A refusal of the API key becomes a 5xx
description: LiveAvatar refused the server's key
profile: route
requirement: own-key-refused
steps:
  - fault.add: {route: create_token, effect: error, error: invalid_api_key, times: 50}
  - visitor.ask: {wait: 15s}
  - expect.refusal:
---
name: A stop that LiveAvatar did not take is an error, or is made good
description: LiveAvatar answered one stop with 503
profile: route
requirement: failed-stop
steps:
  - visitor.ask:
  - expect.token:
  - visitor.join:
  - fault.add: {route: stop_session, effect: reply, status: 503, times: 1, optional: true}
  - visitor.stop: {pass_on: 5xx}
