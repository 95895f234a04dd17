name: An answer reaches the backend
given:
  customer: {intro: Welcome!}
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.type: What are your opening hours?
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.close:
  - expect.conversation:
      id: c-1
      messages: [{avatar: Welcome!}, {user: "What are your opening hours?"}, {avatar: Nine to five.}]
