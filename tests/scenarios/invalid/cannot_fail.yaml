name: Events that no message could match
steps:
  - session.open:
  - expect.no_event: {type: session.stopped}
  - expect.no_event: {event_type: session.stoped}
  - expect.no_event: {event_type: agent.speak_started}
  - expect.no_event: {event_type: avatar.transcription, txt: Hello}
  - expect.no_event: {event_type: avatar.speak_ended, end_reason: NO_CREDITS}
  - expect.no_event: {end_reason: NO_CREDIT}
  - expect.no_event: {event_type: {$matches: ^agent}}
  - expect.events: [{event_type: session.stopped, end_reason: {$not: IDLE}}]
  - agent.open:
  - expect.no_event: {event_type: agent.speak_started}
  - akool.open:
  - expect.no_event: {type: event, pld: {event: audio_ended}}
---
name: Calls that no entry could match
steps:
  - expect.no_call: {name: POST /v1/session/stop}
  - expect.no_call: {name: GET /v1/sessions/abc}
  - expect.no_call: {operation: stop-session}
  - expect.no_call: {service: backed}
  - expect.no_call: {status: 5xx}
  - expect.no_call: {status: {$between: [599, 500]}}
  - expect.no_call: {headers: {Origin: {$type: string}}}
  - expect.no_call: {headers: {x-api-key: "${customer.api_key}"}}
---
name: States that nothing could be in
steps:
  - session.open:
  - expect.session: {state: {$not: activ}}
  - expect.room: {as: session}
  - expect.conversation: {id: c-1, status: complete}
  - session.end: SERVER_EROR
