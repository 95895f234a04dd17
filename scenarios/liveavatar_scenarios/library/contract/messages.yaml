name: A report of the user's words reaches the conversation
profile: contract
clause: user-message
requirement: user-text
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: "That is all, thank you."}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{user: "That is all, thank you."}]}
---
name: A report of the avatar's words reaches the conversation
profile: contract
clause: avatar-message
requirement: avatar-text
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {avatar: We open at six. Come early.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{avatar: We open at six. Come early.}]}
---
name: What the user says aloud reaches the conversation
profile: contract
clause: user-message
requirement: user-text
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - user.say: Do you deliver on Sundays?
  - expect.event: {event_type: user.transcription, text: "Do you deliver on Sundays?"}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: {$contains: {user: "Do you deliver on Sundays?"}}
---
name: The avatar's text is stored once, whole, when its speech ends
profile: contract
clause: avatar-message
requirement: avatar-text
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.speak_text: We bake at dawn. The first loaves are out by six.
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - avatar: ${plugin.greeting}
        - avatar: We bake at dawn. The first loaves are out by six.
