name: What an interrupt dropped does not come back with the next speech
description: A queue that was kept would lie still until the avatar next has something to say.
steps:
  - session.open:
  - session.speak_text: {text: Let me read you our terms., event_id: cut}
  - session.speak_text: {text: And now the small print., event_id: dropped}
  - session.interrupt:
  - expect.event: {event_type: avatar.speak_ended, source_event_id: cut, within: 0s}
  - session.speak_text: {text: Go ahead., event_id: next}
  - expect.event: {event_type: avatar.speak_started, source_event_id: next, within: 0s}
  - clock.advance: 1m
  - expect.no_event: {source_event_id: dropped}
  - session.stop:
---
name: A user who speaks over the avatar is answered, and its queue is dropped
given:
  replies: [{when: price, say: Ten euros.}]
steps:
  - session.open:
  - session.speak_text: {text: Let me read you our terms., event_id: cut}
  - session.speak_text: {text: And now the small print., event_id: dropped}
  - user.say: Just the price, please.
  - expect.event: {event_type: avatar.transcription, text: Ten euros.}
  - clock.advance: 1m
  - expect.no_event: {source_event_id: dropped}
  - session.stop:
---
name: A LITE interrupt drops the utterances that wait their turn
description: In the observed dialect none waits, since a new utterance cuts the one before.
dialects: [documented]
steps:
  - agent.open:
  - agent.speak: {for: 2s, event_id: cut}
  - agent.speak: {for: 2s, event_id: dropped}
  - agent.interrupt:
  - expect.event: {type: agent.speak_ended, event_id: cut, within: 0s}
  - expect.session: {pose: idle}
  - agent.speak: {for: 1s, event_id: next}
  - expect.event: {type: agent.speak_ended, event_id: next}
  - expect.clock: 1s
  - clock.advance: 1m
  - expect.no_event: {event_id: dropped}
  - agent.stop:
---
name: What Akool's interrupt dropped does not come back with the next reply
steps:
  - akool.open: {mode_type: 1}
  - akool.chat: Let me read you our terms.
  - akool.chat: And now the small print.
  - akool.interrupt:
  - expect.session: {pose: idle}
  - akool.chat: Go ahead.
  - expect.event: {type: chat, pld: {text: Go ahead.}, within: 0s}
  - clock.advance: 1m
  - expect.no_event: {type: chat, pld: {text: And now the small print.}}
  - akool.close:
