name: A conversation reaches the backend once, in order
profile: contract
clause: stop
requirement: whole-conversation
given:
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.type: What are your opening hours?
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - avatar: ${plugin.greeting}
        - user: What are your opening hours?
        - avatar: Nine to five.
---
name: The plugin's routes take the place of Heygen's
description: Token, start and stop are all that a session needs, and start names the room in LiveAvatar's words.
profile: contract
clause: migration
requirement: migration
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.call: {service: liveavatar, name: POST /v1/sessions/token, status: 200}
  - expect.call: {service: liveavatar, name: POST /v1/sessions/start, status: 201}
  - expect.call: {service: liveavatar, name: POST /v1/sessions/stop, status: 200}
