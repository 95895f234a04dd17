# Nothing certain can be asked of a page here, so these have no requirement. They only show it.
name: No avatar comes
description: the session started, and its avatar never joined the room
profile: app
steps:
  - fault.add: {stage: start, effect: remove_avatar}
  - page.open:
  - page.start:
  - page.wait: 30s
---
name: The microphone is denied
description: the visitor denied the use of the microphone
profile: app
steps:
  - page.open: {microphone: false}
  - page.start:
  - page.wait: 5s
---
name: The credits run out
description: the service ended the session for want of credits
profile: app
steps:
  - page.open:
  - page.start:
  - page.look:
  - session.end: NO_CREDITS
  - page.wait: 2s
---
name: The start is slow
description: LiveAvatar took ten seconds over the start
profile: app
steps:
  - fault.add: {route: start_session, effect: delay, seconds: 60}
  - page.open:
  - page.start:
  - page.wait: 10s
