name: An Akool session is paid up front, and refunded at close
given: {credits: 70}
steps:
  - akool.create: {duration: 600}
  - expect.session: {credits_consumed: 60}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: dvp_Tristan_cloth2_1080P, duration: 600}
      expect: {body: {code: 1104}}
  - clock.advance: 95s
  - akool.close:
  - expect.session: {state: ended, end_reason: CLOSED, credits_consumed: 10}
  - akool.create: {duration: 600}
  - akool.close:
  - expect.no_finding:
---
name: An Akool session is read, listed and closed once
steps:
  - akool.create: {as: first}
  - akool.create: {as: second}
  - akool.close: {as: first}
  - http.get:
      to: akool
      path: /api/open/v4/liveAvatar/session/detail
      query: {id: "${first.session_id}"}
      api_key: ${api_key}
      expect: {body: {data: {status: 3}}}
  - http.get:
      to: akool
      path: /api/open/v4/liveAvatar/session/list?status=2
      api_key: ${api_key}
      expect: {body: {data: {count: 1, result: [{_id: "${second.session_id}"}]}}}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/close
      api_key: ${api_key}
      json: {id: "${first.session_id}"}
      expect: {body: {code: 1219}}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/close
      api_key: ${api_key}
      json: {session_id: "${second.session_id}"}
      expect: {body: {code: 1000, data: {status: closed}}}
  - expect.finding: close_by_session_id
---
name: An Akool session that is only left runs out its duration
given: {max_concurrency: 1}
steps:
  - akool.open: {duration: 120}
  - expect.room: {participants: [akool-avatar]}
  - akool.leave:
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: dvp_Tristan_cloth2_1080P}
      expect: {body: {code: 1215}}
  - clock.advance: 120s
  - expect.session: {end_reason: EXPIRED, credits_consumed: 12}
  - expect.finding: {rule: session_never_closed, message: {$contains: all 12 credits}}
---
name: Faults name Akool's routes, errors and messages
steps:
  - fault.add: {route: create_session, effect: error, error: banned, times: 1}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: dvp_Tristan_cloth2_1080P}
      expect: {status: 200, body: {code: 1200}}
  - fault.add: {command: interrupt, effect: drop}
  - fault.add: {event: audio_end, effect: drop}
  - akool.open:
  - akool.chat: Hello
  - akool.interrupt:
  - expect.session: {pose: speaking}
  - clock.advance: 5s
  - expect.session: {pose: idle}
  - expect.event: {type: event, pld: {event: audio_start}}
  - expect.no_event: {type: event}
  - akool.close:
