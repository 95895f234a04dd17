name: Akool takes the API key, or a token that stands for it
steps:
  - http.post:
      to: akool
      path: /api/open/v3/getToken
      json: {clientId: my-app, clientSecret: "${api_key}"}
      expect: {body: {code: 1000, data: {$absent: true}}}
      capture: {token: body.token}
  - http.get: {to: akool, path: /api/open/v3/language/list, bearer: "${token}", expect: {body: {code: 1000}}}
  - http.get: {to: akool, path: /api/open/v3/language/list, api_key: "${api_key}", expect: {body: {code: 1000}}}
  - clock.advance: 8760h
  - http.get: {to: akool, path: /api/open/v3/language/list, bearer: "${token}", expect: {body: {code: 1000}}}
  - clock.advance: 1000h
  - http.get: {to: akool, path: /api/open/v3/language/list, bearer: "${token}", expect: {body: {code: 1101}}}
---
name: Akool refuses a credential with HTTP 200 and a code
steps:
  - http.get: {to: akool, path: /api/open/v4/voice/list, expect: {status: 200, body: {code: 1102}}}
  - http.get: {to: akool, path: /api/open/v4/voice/list, api_key: invalid-key, expect: {status: 200, body: {code: 1101}}}
  - http.get: {to: akool, path: /api/open/v4/voice/list, api_key: "${api_key}", bearer: stale, expect: {body: {code: 1101}}}
  - http.post:
      to: akool
      path: /api/open/v3/getToken
      json: {clientId: my-app, clientSecret: invalid-key}
      expect: {body: {code: 1101, token: {$absent: true}}}
---
name: Akool's errors can have HTTP statuses too
given: {error_statuses: true}
steps:
  - http.get:
      to: akool
      path: /api/open/v4/liveAvatar/session/detail?id=000000000000000000000000
      api_key: ${api_key}
      expect: {status: 404, body: {code: 1216}}
---
name: Akool lists its avatars, languages, voices and knowledge bases
steps:
  - http.get:
      to: akool
      path: /api/open/v4/liveAvatar/avatar/list
      api_key: ${api_key}
      expect: {body: {data: {count: 1, result: [{avatar_id: dvp_Tristan_cloth2_1080P, from: 2}]}}}
  - http.get:
      to: akool
      path: /api/open/v3/language/list
      api_key: ${api_key}
      expect: {body: {data: {lang_list: {$contains: {lang_code: en}}}}}
  - http.get:
      to: akool
      path: /api/open/v4/voice/list?support_stream=1&type=2
      api_key: ${api_key}
      capture: {voice: body.data.result.1.voice_id}
  - http.get: {to: akool, path: /api/open/v4/knowledge/list, api_key: "${api_key}", capture: {base: body.data.0._id}}
  - akool.create: {voice_id: "${voice}", knowledge_id: "${base}"}
  - expect.session: {voice_id: "${voice}"}
  - akool.close:
---
name: An avatar uploaded to Akool can be used once it is processed
steps:
  - http.post:
      to: akool
      path: /api/open/v3/avatar/create
      api_key: ${api_key}
      json: {url: "https://videos.example/ann.mp4", avatar_id: ann1, name: Ann, type: 2, url_from: 1}
      expect: {body: {data: {status: 1, available: false}}}
  - clock.advance: 5s
  - http.get:
      to: akool
      path: /api/open/v4/liveAvatar/avatar/detail?avatar_id=ann1
      api_key: ${api_key}
      expect: {body: {data: {status: 2, from: 3}}}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: ann1}
      expect: {body: {code: 1214}}
  - clock.advance: 55s
  - akool.create: {avatar_id: ann1}
  - akool.close:
  - http.post:
      to: akool
      path: /api/open/v3/avatar/create
      api_key: ${api_key}
      json: {url: "https://videos.example/bob.mp4", avatar_id: ann1, name: Bob, type: 2, url_from: 1}
      expect: {body: {code: 1222}}
---
name: Akool refuses an unknown avatar and a bad field
steps:
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: nobody}
      expect: {body: {code: 1008}}
  - http.post:
      to: akool
      path: /api/open/v4/liveAvatar/session/create
      api_key: ${api_key}
      json: {avatar_id: dvp_Tristan_cloth2_1080P, duration: 3601}
      malformed: true
      expect: {status: 200, body: {code: 1003, msg: {$contains: duration}}}
  - expect.finding: bad_parameter
