# yaml-language-server: $schema=scenario.scenario.json
# A plugin talks through a proxy: the reference one, or yours with `run --proxy-cmd`.
name: A visitor's question and its answer reach the backend
given:
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.type: What are your opening hours?
  - expect.event: {event_type: avatar.transcription, text: Nine to five.}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - avatar: {$type: string}  # The greeting.
        - user: What are your opening hours?
        - avatar: Nine to five.
