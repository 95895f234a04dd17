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
---
name: A conversation of 52 lines loses none
profile: contract
clause: stop
requirement: long-conversation
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: Question 1., avatar: Answer 1.}
  - plugin.report: {user: Question 2., avatar: Answer 2.}
  - plugin.report: {user: Question 3., avatar: Answer 3.}
  - plugin.report: {user: Question 4., avatar: Answer 4.}
  - plugin.report: {user: Question 5., avatar: Answer 5.}
  - plugin.report: {user: Question 6., avatar: Answer 6.}
  - plugin.report: {user: Question 7., avatar: Answer 7.}
  - plugin.report: {user: Question 8., avatar: Answer 8.}
  - plugin.report: {user: Question 9., avatar: Answer 9.}
  - plugin.report: {user: Question 10., avatar: Answer 10.}
  - plugin.report: {user: Question 11., avatar: Answer 11.}
  - plugin.report: {user: Question 12., avatar: Answer 12.}
  - plugin.report: {user: Question 13., avatar: Answer 13.}
  - plugin.report: {user: Question 14., avatar: Answer 14.}
  - plugin.report: {user: Question 15., avatar: Answer 15.}
  - plugin.report: {user: Question 16., avatar: Answer 16.}
  - plugin.report: {user: Question 17., avatar: Answer 17.}
  - plugin.report: {user: Question 18., avatar: Answer 18.}
  - plugin.report: {user: Question 19., avatar: Answer 19.}
  - plugin.report: {user: Question 20., avatar: Answer 20.}
  - plugin.report: {user: Question 21., avatar: Answer 21.}
  - plugin.report: {user: Question 22., avatar: Answer 22.}
  - plugin.report: {user: Question 23., avatar: Answer 23.}
  - plugin.report: {user: Question 24., avatar: Answer 24.}
  - plugin.report: {user: Question 25., avatar: Answer 25.}
  - plugin.report: {user: Question 26., avatar: Answer 26.}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      wait: 15s
      messages: [
        {user: Question 1.}, {avatar: Answer 1.}, {user: Question 2.}, {avatar: Answer 2.},
        {user: Question 3.}, {avatar: Answer 3.}, {user: Question 4.}, {avatar: Answer 4.},
        {user: Question 5.}, {avatar: Answer 5.}, {user: Question 6.}, {avatar: Answer 6.},
        {user: Question 7.}, {avatar: Answer 7.}, {user: Question 8.}, {avatar: Answer 8.},
        {user: Question 9.}, {avatar: Answer 9.}, {user: Question 10.}, {avatar: Answer 10.},
        {user: Question 11.}, {avatar: Answer 11.}, {user: Question 12.}, {avatar: Answer 12.},
        {user: Question 13.}, {avatar: Answer 13.}, {user: Question 14.}, {avatar: Answer 14.},
        {user: Question 15.}, {avatar: Answer 15.}, {user: Question 16.}, {avatar: Answer 16.},
        {user: Question 17.}, {avatar: Answer 17.}, {user: Question 18.}, {avatar: Answer 18.},
        {user: Question 19.}, {avatar: Answer 19.}, {user: Question 20.}, {avatar: Answer 20.},
        {user: Question 21.}, {avatar: Answer 21.}, {user: Question 22.}, {avatar: Answer 22.},
        {user: Question 23.}, {avatar: Answer 23.}, {user: Question 24.}, {avatar: Answer 24.},
        {user: Question 25.}, {avatar: Answer 25.}, {user: Question 26.}, {avatar: Answer 26.},
      ]
