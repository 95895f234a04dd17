name: A closed socket leaves the session running, and the finding counts the credits
steps:
  - agent.open:
  - agent.disconnect:
  - expect.finding: {rule: session_never_stopped, message: {$contains: use 5 credits}}
  - clock.advance: 301s
  - expect.session: {end_reason: IDLE_TIMEOUT}
  - expect.finding: {rule: session_never_stopped, message: {$contains: It timed out}}
  - expect.no_finding: no_keep_alive
---
name: A sandbox session may run out its minute
steps:
  - session.create: {is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - session.start:
  - clock.advance: 61s
  - expect.no_finding:
---
name: A quiet client that sends no keep-alive is told so
steps:
  - agent.open:
  - clock.advance: 4m
  - agent.keep_alive:
  - clock.advance: 4m
  - expect.no_finding: no_keep_alive
  - clock.advance: 61s
  - expect.finding: no_keep_alive
  - expect.no_finding: session_never_stopped
---
name: A second socket on one session is explained
steps:
  - agent.open: {as: backend}
  - expect.no_finding: second_socket
  - agent.attach: {to: backend, as: browser}
  - expect.finding: second_socket
  - agent.stop:
---
name: A question to an avatar with no context is explained
steps:
  - session.open: {avatar_persona: {}}
  - session.speak_text: Hello
  - expect.no_finding: question_without_context
  - session.speak_response: Are you there?
  - expect.finding: question_without_context
  - session.stop:
