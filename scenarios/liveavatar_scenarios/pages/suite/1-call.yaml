name: A call starts, and shows the avatar
description: the visitor started a call, and said something
profile: app
requirement: call
steps:
  - page.open:
  - page.look:
  - page.start:
  - page.say: Are you open?
---
name: The stop control ends the session
description: the visitor said two things, and clicked the stop control
profile: app
requirement: call-ends
steps:
  - page.open:
  - page.start:
  - page.say: Are you open?  # Only after a stop is it certain what a plugin has not reported.
  - page.say: Thank you.
  - page.look:
  - page.stop:
  - expect.running: 0
---
name: A double click starts one session
description: the visitor clicked again while LiveAvatar was answering the first click
profile: app
requirement: one-session
steps:
  - page.open:
  - page.start: {double_click: true}
  - expect.running: 1
---
name: The API key stays out of the page
description: all that the browser loaded for a call was searched for the app's key
profile: app
requirement: key-hidden
steps:
  - page.open:
  - page.start:
  - expect.no_key:
---
name: The avatar can be heard
description: the visitor started a call
profile: app
requirement: audible
steps:
  - page.open:
  - page.start:
  - page.wait: 5s
  - expect.sound:
