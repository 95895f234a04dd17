name: Stop ends the session upstream
profile: contract
clause: stop
requirement: stop
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.call: {name: POST /v1/sessions/stop, session_id: "${plugin.session_id}", status: 200}
  - expect.session: {state: ended}
---
name: Stop completes the conversation
profile: contract
clause: stop
requirement: completion
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed}
---
name: Stop ends only the session that it names
profile: contract
clause: stop
requirement: stop-one
steps:
  - plugin.start: {as: first, conversation_id: c-1}
  - plugin.start: {as: second, conversation_id: c-2}
  - plugin.close: {as: first}
  - expect.call: {name: POST /v1/sessions/stop}
  # A proxy may stop sessions after it has answered; by its completion it has.
  - expect.conversation: {id: c-1, status: completed}
  - expect.session: {as: first, state: ended}
  - expect.session: {as: second, state: active}
  - plugin.close: {as: second}
