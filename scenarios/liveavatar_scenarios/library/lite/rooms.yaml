name: A LITE room holds the avatar alone, and its events stay on the socket
steps:
  - session.open: {mode: LITE}
  - expect.room: {participants: [heygen]}
  - agent.attach: session
  - agent.speak: 1s
  - expect.event: {as: agent, type: agent.speak_ended}
  - expect.no_event: {as: session, event_type: avatar.speak_started}
  - agent.stop:
  - expect.room: {connected: false}
---
name: With agora_config the socket works
steps:
  - agent.open:
      agora_config: {agora_app_id: app, agora_token: token, agora_channel: shop, agora_uid: "7"}
  - agent.speak: 1s
  - expect.events: [{type: agent.speak_started}, {type: agent.speak_ended}]
  - agent.stop:
---
name: A LITE minute costs one credit, and the session ends when they run out
given: {credits: 2}
steps:
  - agent.open:
  - clock.advance: 1m59s
  - expect.socket: {open: true}
  - clock.advance: 1s
  - expect.session: {state: ended, end_reason: NO_CREDITS, credits_consumed: 2}
  - expect.socket: {open: false}
---
name: With livekit_config the avatar joins the caller's room, and leaves it open
description: Another session's room stands in for the caller's. The token names the room and the identity.
steps:
  - session.open: {mode: LITE}
  - agent.open:
      livekit_config:
        livekit_url: ${session.livekit_url}
        livekit_room: the-caller's-room
        livekit_client_token: ${session.livekit_agent_token}
  - expect.room: {participants: [agent, heygen]}
  - agent.speak: 1s
  - expect.event: {type: agent.speak_ended}
  - agent.stop:
  - expect.room: {connected: true, participants: [heygen]}
  - session.stop:
---
name: A livekit_config with no LiveKit token is refused
steps:
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json:
        mode: LITE
        avatar_id: ${avatar_id}
        livekit_config: {livekit_url: "ws://127.0.0.1:7880", livekit_room: shop, livekit_client_token: x}
      expect: {status: 422, body: {message: {$contains: Bad LiveKit configuration}}}
