name: Akool's Python SDK finds a server, sends audio, interrupts and leaves
steps:
  - http.get:
      to: akool
      path: /streamingAvatar/service_status?avatar_id=dvp_Tristan_cloth2_1080P
      headers: {api_key: "${api_key}"}
      expect: {body: {code: 1000, data: {instances: [{status: available, healthy: true}]}}}
  - akool.connect:
  - akool.ping:
  - akool.set_params: {mode: 3, channel: c-1}
  - expect.events:
      - {type: system, pld: {status: websocket_connected}}
      - {type: pong}
      - {type: ack, pld: {original_mid: msg-2, status: success}}
      - {type: system, pld: {status: agora_connected, channel_id: c-1}}
  - akool.speak: 3s
  - expect.audio: {seconds: 3, pitch: 440}
  - clock.advance: 2s
  - expect.session: {pose: speaking}
  - akool.interrupt:
  - expect.session: {pose: idle}
  - akool.leave_channel:
  - expect.events: [{type: ack}, {type: ack}]
  - akool.leave:
  - expect.session: {end_reason: CLOSED}
  - expect.no_finding:
---
name: Akool's discovery refuses a bad key, and shows a busy server
given: {max_concurrency: 1}
steps:
  - http.get:
      to: akool
      path: /streamingAvatar/service_status
      headers: {api_key: invalid-key}
      expect: {status: 401, body: {code: 4001}}
  - akool.connect:
  - http.get:
      to: akool
      path: /streamingAvatar/service_status
      headers: {api_key: "${api_key}"}
      expect: {body: {data: {instances: [{status: busy}]}}}
  - fault.add: {stage: now, effect: close_socket, code: 4004}
  - expect.socket: {close_code: 4004}
  - expect.session: {end_reason: FAILED}
