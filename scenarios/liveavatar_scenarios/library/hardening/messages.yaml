name: Text survives whole
profile: hardening
clause: user-message
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Où est le café ? ☕}
  - plugin.report: {avatar: Hello. Hello.}
  - plugin.report: {user: 5}
  - plugin.report: {user: yes}
  - plugin.report: {user: yes}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages:
        - user: Où est le café ? ☕
        - avatar: Hello. Hello.
        - user: 5
        - user: yes
        - user: yes
---
name: Avatar text that the real plugin sends doubled is stored once
profile: hardening
clause: avatar-message
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {avatar: Hi there.Hi there.}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: [{avatar: Hi there.}]}
