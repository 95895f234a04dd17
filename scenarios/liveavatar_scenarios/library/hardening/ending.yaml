name: A second stop completes nothing again
profile: hardening
clause: stop
requirement: one-completion
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Goodbye.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}"}
      expect: {status: [2xx, 4xx]}
  # A later conversation gives a second completion the time to arrive.
  - plugin.start: {conversation_id: c-2}
  - plugin.close:
  - expect.conversation: {id: c-2, status: completed}
  - expect.conversation: {id: c-1, completions: 1, messages: [{user: Goodbye.}]}
---
name: A report just after stop is kept
description: The plugin does not wait for its reports, so the last one can trail the stop, and with it the final transcript.
profile: hardening
clause: stop
requirement: late-report
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Goodbye.}
  - plugin.close:
  - plugin.report: {avatar: Come again soon.}
  - expect.conversation:
      id: c-1
      status: completed
      records: any
      messages: [{user: Goodbye.}, {avatar: Come again soon.}]
---
name: A session whose tab was closed is completed
description: The plugin sends no stop on unload. The service ends the session once it is idle.
profile: hardening
clause: stop
requirement: no-stop
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.leave:
  - clock.advance: 10m
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{avatar: "${plugin.greeting}"}]
      wait: 15s
---
name: A session that reaches its time limit is completed
description: The plugin ignores `session.stopped`, and so sends no stop.
profile: hardening
clause: stop
requirement: no-stop
given: {max_session_duration: 1m}
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: One more thing.}
  - clock.advance: 61s
  - expect.session: {end_reason: MAX_DURATION_REACHED}
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{user: One more thing.}]
      wait: 15s
---
name: Two stops at once complete once
profile: hardening
clause: stop
requirement: one-completion
steps:
  - plugin.create: {as: later, conversation_id: c-2}
  - plugin.start: {conversation_id: c-1}
  # The first stop is held until a later call is answered, by when the second has come in.
  - fault.add: {route: stop_session, effect: delay, seconds: 10}
  - http.post:
      to: proxy
      path: /v1/sessions/stop
      api_key: ${customer.api_key}
      json: {session_id: "${plugin.session_id}"}
      copies: 2
      go_on_if_held: true
      expect: {status: [2xx, 4xx]}
  - plugin.start_session: {as: later}
  - fault.clear:
  - expect.conversation: {id: c-1, status: completed}
  - plugin.close: {as: later}
  - expect.conversation: {id: c-2, status: completed}
  - expect.conversation: {id: c-1, completions: 1}
---
name: A conversation goes on in a second session
profile: hardening
clause: token
requirement: second-visit
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: I will be back.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{user: I will be back.}]}
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Here I am again.}
  - plugin.close:
  - expect.conversation: {id: c-1, completions: 2, messages: {$contains: {user: Here I am again.}}}
