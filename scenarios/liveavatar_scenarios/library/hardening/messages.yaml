name: Accents, emoji and markup survive whole
profile: hardening
clause: user-message
requirement: text-whole
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Où est le café ? ☕}
  - plugin.report: {avatar: "東京 👩‍🍳 <b>\"R&D\"</b>\n100% \\ done"}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - user: Où est le café ? ☕
        - avatar: "東京 👩‍🍳 <b>\"R&D\"</b>\n100% \\ done"
---
name: An answer of one character is kept
profile: hardening
clause: user-message
requirement: short-answers
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {avatar: How many loaves?}
  - plugin.report: {user: 5}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{avatar: "How many loaves?"}, {user: 5}]
---
name: The same answer twice is kept twice
profile: hardening
clause: user-message
requirement: repeated-answers
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: yes}
  - plugin.report: {user: yes}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{user: yes}, {user: yes}]}
---
name: Text that repeats itself is not halved
profile: hardening
clause: avatar-message
requirement: not-halved
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {avatar: Hello. Hello.}
  - plugin.report: {user: Hello. Hello.}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{avatar: Hello. Hello.}, {user: Hello. Hello.}]
---
name: Avatar text that the real plugin sends doubled is stored once
profile: hardening
clause: avatar-message
requirement: doubled-text
given:
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - plugin.open: {conversation_id: c-1, real: true}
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
name: A conversation id stays one segment of the backend's path
description: A proxy may also refuse such an id.
profile: hardening
clause: token
requirement: escaped-id
steps:
  - plugin.start: {conversation_id: "a/../c-2?b=%2F#é", pass_on: [400, 422]}
  - plugin.report: {user: Where does this go?}
  - plugin.close:
  - expect.conversation:
      id: "a/../c-2?b=%2F#é"
      status: completed
      messages: [{user: "Where does this go?"}]
---
name: Lists, blank lines and what looks like a template stay as they were
profile: hardening
clause: avatar-message
requirement: text-whole
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report:
      user: &asked "It's O'Neil;  is a+b <= c && d? See https://a.example/?q=1%202#x"
      avatar: &told "**Prices**\r\n\r\n1.\t$1, or $& for {{name}} and %s\n\n2. [More](a.md) <br> &amp;"
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{user: *asked}, {avatar: *told}]}
