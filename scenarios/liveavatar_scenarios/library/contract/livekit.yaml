name: The URL and token from start lead to the avatar's room, where both commands work
profile: contract
clause: room
requirement: room
given:
  replies: [{when: price, say: Three euros.}]
steps:
  - plugin.open: {conversation_id: c-1, reports: false}
  - expect.room: {connected: true, participants: {$contains: heygen}}
  - expect.events:
      - {event_type: avatar.speak_started}
      - {event_type: avatar.transcription, text: "${plugin.greeting}"}
      - {event_type: avatar.speak_ended}
  - plugin.type: What is the price?
  - expect.events:
      - {event_type: user.transcription, text: "What is the price?"}
      - {event_type: avatar.speak_started}
      - {event_type: avatar.transcription, text: Three euros.}
      - {event_type: avatar.speak_ended}
  - plugin.close:
