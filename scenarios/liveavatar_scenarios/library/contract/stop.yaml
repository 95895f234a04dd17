name: Stop ends the session upstream and completes the conversation
profile: contract
clause: stop
steps:
  - plugin.start: {conversation_id: c-1}
  - plugin.report: {user: "That is all, thank you."}
  - plugin.close:
  - expect.call: {name: POST /v1/sessions/stop, session_id: "${plugin.session_id}", status: 200}
  - expect.session: {state: ended}
  - expect.conversation: {id: c-1, status: completed}
---
name: Stop ends only the session that it names
profile: contract
clause: stop
steps:
  - plugin.start: {as: first, conversation_id: c-1}
  - plugin.start: {as: second, conversation_id: c-2}
  - plugin.close: {as: first}
  - expect.conversation: {id: c-1, status: completed}
  - expect.call: {name: POST /v1/sessions/stop}
  - expect.session: {as: first, state: ended}
  - expect.session: {as: second, state: active}
  - plugin.close: {as: second}
