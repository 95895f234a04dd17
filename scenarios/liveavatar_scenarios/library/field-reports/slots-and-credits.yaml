name: A session whose socket was closed burns credits until it idles out
steps:
  - agent.open:
  - agent.disconnect:
  - clock.advance: 299s
  - expect.session: {state: active, credits_consumed: 5}
  - expect.finding: session_never_stopped
---
name: Two starts in one moment are both billed
steps:
  - session.create: {as: discarded}
  - session.start:
  - session.open: {as: kept}
  - session.stop: {as: kept}
  - expect.session: {as: discarded, state: active, credits_consumed: 2}
  - expect.finding: overlapping_sessions
---
name: A start is refused while earlier sessions hold the slots
steps:
  - fault.add: {stage: now, effect: take_slots}
  - session.create:
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect: {status: 403, body: {code: 4032}}
  - fault.clear:
  - session.start:
  - session.stop:
---
name: A slot is not yet free when the stop returns
given: {max_concurrency: 1}
steps:
  - fault.add: {stage: end, effect: hold_slot, seconds: 5}
  - agent.open:
  - agent.stop:
  - session.create:
  - http.post:
      path: /v1/sessions/start
      bearer: ${session.session_token}
      expect: {status: 403, body: {code: 4032}}
  - clock.advance: 5s
  - session.start:
  - session.stop:
