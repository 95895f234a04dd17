name: Akool's avatar answers in dialogue mode, and repeats in the other
given:
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - akool.open: {mode_type: 2}
  - akool.chat: What are your opening hours?
  - expect.events:
      - {type: chat, idx: 0, fin: true, pld: {from: bot, text: Nine to five.}}
      - {type: event, pld: {event: audio_start}}
      - {type: event, pld: {event: audio_end}}
  - akool.set_params: {mode: 1}
  - expect.event: {type: command, mid: msg-2, pld: {cmd: set-params, code: 1000, msg: OK}}
  - akool.chat: What are your opening hours?
  - expect.chat: What are your opening hours?
  - akool.close:
  - expect.no_finding:
---
name: Akool puts chunks together in any order
steps:
  - akool.open: {mode_type: 1}
  - akool.chat: {text: "Déjà vu 🙂, señor", chunk: 4, order: [3, 0, 2, 1]}
  - expect.chat: "Déjà vu 🙂, señor"
  - akool.close:
  - expect.no_finding:
---
name: Akool never answers a text with a chunk missing, and ignores a repeated one
steps:
  - akool.open: {mode_type: 1}
  - akool.chat: {text: one two six, chunk: 4, order: [0, 2]}
  - expect.no_event: {type: chat}
  - expect.finding: {rule: missing_chunk, message: {$contains: lacks chunk 1}}
  - akool.chat: {text: one two six, chunk: 4, order: [0, 1, 1, 2]}
  - expect.chat: one two six
  - expect.finding: repeated_chunk
  - akool.close:
---
name: Akool's voice parameters are kept, and speed shortens the speech
steps:
  - akool.open: {mode_type: 1, voice_params: {turn_detection: {threshold: 0.8}}}
  - akool.set_params:
      lang: es
      vparams:
        vid: stock-voice-2
        speed: 1.2
        pron_map: {akool: ai ku}
        stt_type: openai_realtime
        turn_detection: {silence_duration_ms: 200}
  - expect.session:
      voice_id: stock-voice-2
      params: {lang: es, vparams: {turn_detection: {type: server_vad, threshold: 0.8, silence_duration_ms: 200}}}
  - akool.chat: Eighteen in total.
  - expect.event: {type: event, pld: {event: audio_end}}
  - expect.clock: 1s
  - akool.set_params: {vparams: {speed: 2}, malformed: true}
  - expect.event: {type: command, pld: {code: 1003, msg: {$contains: speed}}}
  - akool.set_action: {action: hand_wave, expression: happiness}
  - expect.session: {action: hand_wave, expression: happiness, params: {vparams: {speed: 1.2}}}
  - akool.close:
---
name: An interrupt ends Akool's reply, and those behind it
steps:
  - akool.open: {mode_type: 1}
  - akool.chat: This takes a good few seconds to say.
  - akool.chat: This is never said.
  - clock.advance: 1s
  - akool.interrupt:
  - expect.events:
      - {type: command, pld: {cmd: interrupt, code: 1000}}
      - {type: event, pld: {event: audio_end}}
  - expect.clock: 1s
  - clock.advance: 10s
  - expect.no_event: {type: chat, pld: {text: This is never said.}}
  - akool.close:
---
name: Akool's fast dialogue takes the user's voice, and no text
steps:
  - akool.open: {scene_mode: fast_dialogue, e2e_type: openai}
  - akool.chat: Typed
  - expect.no_event: {type: chat}
  - expect.finding: text_in_fast_dialogue
  - user.say: Spoken
  - expect.chat: {from: user, text: Spoken}
  - expect.chat: "You said: Spoken"
  - akool.close:
---
name: Akool drops a message with no version, and obeys a command with no mid
steps:
  - akool.open:
  - akool.send: {data: {type: chat, mid: m-1, idx: 0, fin: true, pld: {text: Hello}}, malformed: true}
  - expect.no_event: {type: chat}
  - expect.finding: missing_version
  - akool.send: {data: {v: 2, type: command, pld: {cmd: interrupt}}}
  - expect.event: {type: command, pld: {cmd: interrupt, code: 1000}}
  - expect.finding: missing_mid
  - akool.close:
---
name: Akool over Agora takes a kilobyte in a message
given:
  default_reply: "{text}{text}{text}{text}{text}{text}{text}{text}{text}{text}"
steps:
  - akool.open: {stream_type: agora}
  - akool.chat: 🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂🙂
  - expect.chat: {text: {$matches: "^🙂{250}$"}, chunks: 2}
  - akool.interrupt:
  - expect.no_finding: message_too_large
  - akool.chat:
      chunk: 1000
      text: >-
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
        日本語の文字は三バイトです。日本語の文字は三バイトです。日本語の文字は三バイトです。
  - expect.no_event: {type: chat}
  - expect.finding: message_too_large
  - akool.close:
---
name: Akool over TRTC takes 30 messages a second
given: {rate_limits: true}
steps:
  - akool.open: {stream_type: trtc, mode_type: 1}
  - akool.chat: {text: "Thirty characters, one by one.", chunk: 1}
  - expect.chat: Thirty characters, one by one.
  - expect.no_finding: messages_too_fast
  - akool.interrupt:
  - expect.no_event: {type: command}
  - expect.finding: messages_too_fast
  - clock.advance: 1s
  - akool.interrupt:
  - expect.event: {type: command, pld: {cmd: interrupt}}
  - akool.close:
