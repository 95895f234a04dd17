name: After its socket drops, the agent reconnects or stops the session
description: the avatar's socket was dropped, and the user said something
profile: agent
requirement: recovery
steps:
  - user.join:
  - fault.add: {stage: now, effect: drop_socket}
  - user.say: Are you still there?
  - expect.recovery:
---
name: A failing model is not called without a pause, and the session is still stopped
description: the language model answered every call with 503, and the user left
profile: agent
requirement: backoff
steps:
  - user.join:
  - fault.add: {preset: llm_down, optional: true}
  - user.say: Are you open on Sundays?
  - expect.backoff:
  - user.leave:
  - expect.stop:
---
name: A refused start is not repeated without a pause
description: LiveAvatar refused the start, because all the account's slots were taken
profile: agent
requirement: backoff
steps:
  - fault.add: {route: start_session, effect: error, error: concurrency_limit}
  - user.join:
  - expect.backoff:
