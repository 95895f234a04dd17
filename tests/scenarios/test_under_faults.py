"""The runner's own checks must not mistake an injected fault for a failure."""

import pytest

from liveavatar_scenarios.events import Door

SCENARIOS = """\
name: Dropped
steps:
  - session.open:
  - fault.add: {event: avatar.speak_started, effect: drop}
  - session.speak_text: Hello.
  - expect.event: {event_type: avatar.speak_ended}
  - expect.no_event: {event_type: avatar.speak_started}
---
name: Doubled
steps:
  - session.open:
  - fault.add: {event: avatar.speak_ended, effect: duplicate}
  - session.speak_text: Hello.
  - expect.events: [{event_type: avatar.speak_ended}, {event_type: avatar.speak_ended}]
  - expect.no_event: {event_type: avatar.speak_ended}
---
name: Malformed and unknown
steps:
  - fault.add: {event: avatar.transcription, effect: malformed}
  - fault.add: {event: avatar.speak_started, effect: unknown}
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: emulator.unknown_event}
  - expect.event: {event_type: avatar.speak_ended}
  - expect.no_event: {event_type: avatar.transcription}
  - plugin.close:
  - expect.conversation: {id: c-1, status: completed, messages: []}
---
name: A command is dropped
steps:
  - session.open:
  - fault.add: {command: avatar.speak_text, effect: drop}
  - session.speak_text: Hello.
  - expect.no_event: {text: Hello.}
---
name: The room vanishes in the middle of a speech
steps:
  - session.open:
  - fault.add: {stage: speech, effect: delete_room}
  - session.speak_text: Hello.
  - clock.advance: 1s
  - expect.room: {connected: false}
  - session.leave:
---
name: The session ends with no notice
steps:
  - session.open:
  - fault.add: {stage: now, effect: end_session, reason: SERVER_ERROR, notice: false}
  - session.speak_text: Anybody there?
  - expect.room: {connected: true}
  - expect.no_event: {event_type: session.stopped}
  - session.leave:
---
name: Signalling drops, and the client joins again
steps:
  - session.open:
  - fault.add: {stage: now, effect: drop_signalling}
  - session.join:
  - session.speak_text: Back.
  - expect.event: {event_type: avatar.transcription, text: Back.}
---
name: A reply that fits no schema
steps:
  - fault.add: {route: create_token, effect: reply, status: 200, body: nonsense}
  - http.post:
      path: /v1/sessions/token
      api_key: ${api_key}
      json: {mode: LITE, avatar_id: "${avatar_id}"}
      expect: {text: nonsense}
"""


@pytest.mark.parametrize("door", [None, Door.WEBSOCKET])
async def test_faults_fail_no_scenario(play, door):
    results = await play(SCENARIOS, door=door)
    assert [each.render() for result in results for each in result.diagnostics] == []
    assert all(any("fault" in entry for entry in result.journal) for result in results)
