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
---
name: A text of 5,000 characters is stored whole
description: The intro stands in for a paragraph, so that this file need not hold the whole text.
profile: contract
clause: avatar-message
requirement: long-text
given:
  customer:
    intro: >-
      We bake with stone-ground flour from two mills, both within a day's drive. The rye rests for
      eighteen hours, and the wheat for twelve. Orders that reach us by noon go out on the next
      morning, and larger ones need three days. If a loaf arrives damaged, send us a picture within
      a day, and we replace it or refund it, as you prefer. We cannot promise that anything is free
      of nuts, sesame or milk, since all of it comes from one kitchen. Gift cards last for a year,
      and can be spent in parts.
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report:
      user: &question "I read this: ${customer.intro} And again: ${customer.intro} Is that right?"
      avatar: &answer >-
        1. ${customer.intro} 2. ${customer.intro} 3. ${customer.intro} 4. ${customer.intro}
        5. ${customer.intro} 6. ${customer.intro} 7. ${customer.intro} 8. ${customer.intro}
        9. ${customer.intro} 10. ${customer.intro} That is all.
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{user: *question}, {avatar: *answer}]
