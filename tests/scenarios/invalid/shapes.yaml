name: Misspelt and misshapen
steps:
  - session.opne:
  - plugin.open: {conversation: c-1}
  - expect.event: {text: {$contain: Hello}}
  - expect.event: avatar.speak_ended
  - http.get: {path: v1/sessions, expect: {status: 4x}}
  - session.interrupt
  - session.stop:
    reason: USER_CLOSED
