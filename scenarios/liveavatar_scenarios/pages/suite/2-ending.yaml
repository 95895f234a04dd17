name: The page reacts when the session ends
description: the service ended the session in mid-call
profile: app
requirement: end-shown
steps:
  - page.open:
  - page.start:
  - page.wait: 15s  # The greeting would change the page too.
  - page.look: {hold: true}
  - session.end: MAX_DURATION_REACHED
  - expect.change:
---
name: The page reacts when its room is lost
description: the room was deleted in mid-call
profile: app
requirement: end-shown
steps:
  - page.open:
  - page.start:
  - page.wait: 15s  # The greeting would change the page too.
  - page.look: {hold: true}
  - fault.add: {stage: now, effect: delete_room}
  - expect.change:
---
name: The page notices a session that dies in silence
description: the session ended with no word to the page, and its room stayed open
profile: app
requirement: silence-noticed
steps:
  - page.open:
  - page.start:
  - page.wait: 15s  # The greeting would change the page too.
  - page.look: {hold: true}
  - fault.add: {stage: now, effect: end_session, reason: SERVER_ERROR, notice: false}
  - expect.change: {wait: 100ms}
---
name: Ten quiet minutes do not end the call
description: the visitor said nothing for ten minutes
profile: app
requirement: kept-alive
steps:
  - page.open:
  - page.start:
  - page.look:
  - page.wait: 10m
  - expect.kept_alive:
---
name: Closing the tab ends the session
description: the visitor closed the tab in mid-call
profile: app
requirement: tab-close
steps:
  - page.open:
  - page.start:
  - page.wait: 31s  # A page that keeps in touch with its server shows that by now.
  - page.close:
  - expect.running: 0
