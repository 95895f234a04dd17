# These come last, since a refusal makes some servers exit. The first call is held for a while, so
# that what the page says as it waits is not taken for what it says of the refusal.
name: A refused start is shown, and is not repeated without a pause
description: LiveAvatar refused the start, because all the account's slots were taken
profile: app
requirement: refusal-shown
steps:
  - fault.add: {route: start_session, effect: error, error: concurrency_limit}
  - fault.add: {route: start_session, effect: delay, seconds: 60, times: 1}
  - page.open:
  - page.wait: 5s  # The first tick of a clock would pass for new text.
  - page.start:
  - page.look: {hold: true}
  - clock.advance: 60s
  - expect.no_storm:
  - expect.change: {new_text: true, wait: 1s}
---
name: A refused token is shown, and is not asked for again without a pause
description: LiveAvatar answered the token request with 503
profile: app
requirement: refusal-shown
steps:
  - fault.add: {route: create_token, effect: reply, status: 503}
  - fault.add: {route: create_token, effect: delay, seconds: 60, times: 1}
  - page.open:
  - page.wait: 5s  # The first tick of a clock would pass for new text.
  - page.start:
  - page.look: {hold: true}
  - clock.advance: 60s
  - expect.no_storm:
  - expect.change: {new_text: true, wait: 1s}
