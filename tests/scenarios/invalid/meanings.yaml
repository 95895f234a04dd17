name: Well formed, but wrong
given: {idle_timeout: soon}
steps:
  - session.open: {as: first}
  - session.stop: {as: frist}
  - clock.advance: 5 minutes
  - session.speak_text: Hello ${custmer.intro}
  - expect.event: {text: {$matches: "(unclosed"}}
  - session.open: {as: origin}
