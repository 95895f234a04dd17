"""What the conformance suite holds a proxy to. Each of its scenarios names one requirement."""

from dataclasses import dataclass

from liveavatar_scenarios.events import Cause

# The first scenario of each is a basic one. Earlier ones take the blame before later ones.
BASICS = ("token", "start", "config", "room", "stop", "completion", "user-text", "avatar-text")


@dataclass(frozen=True, slots=True)
class Requirement:
    id: str
    clause: str
    broken: str  # What a proxy that fails it does.
    contract: str
    fix: str
    # Operations whose refusal breaks this requirement, although they work in a plain visit.
    covers: tuple[str, ...] = ()
    # A pass, or a failure, says nothing if a basic scenario shows one of these kinds of symptom.
    pass_needs: tuple[str, ...] = ()
    failure_needs: tuple[str, ...] = ()

    @property
    def cause(self) -> Cause:
        return Cause(
            id=self.id, title=self.broken, clause=self.clause, contract=self.contract, fix=self.fix
        )


_TOKEN = ("create_token refused",)
_START = (*_TOKEN, "start_session refused")
_ALL_ROUTES = (*_START, "stop_session refused", "user_message refused", "avatar_message refused")
_REPORTS = ("user_message", "avatar_message")
_BEYOND = "Not in the contract."
_BACKEND_HEADERS = "X-Api-Key: <customer's key>, X-Avatar-Service-Secret: $AVATAR_SERVICE_SECRET"
_CONVERSATION = "$PETYA_BASE_URL/api/v1/avatar/conversations/<conversation_id>"


def _message_call(from_user: str) -> str:
    return (
        f"answer 2xx, and POST {_CONVERSATION}/messages\n"
        f"with {_BACKEND_HEADERS}\n"
        f'and {{"content": <text>, "isFromUser": {from_user}}}; or put it in the final transcript'
    )


_CONTRACT = (
    Requirement(
        "token",
        "token",
        "The token call does not hand out a LiveAvatar session",
        "POST /v1/sessions/token returns LiveAvatar's session id and token under `data`.",
        "POST $LIVEAVATAR_BASE_URL/v1/sessions/token with X-API-KEY: $LIVEAVATAR_API_KEY\n"
        'and {"mode": "FULL", "avatar_id": ..., "avatar_persona": {...}};\n'
        'answer {"data": {"session_id": ..., "session_token": ...}}',
    ),
    Requirement(
        "start",
        "start",
        "The start call does not start the session and name its room",
        "POST /v1/sessions/start takes only the session token, and has an empty body.",
        "POST $LIVEAVATAR_BASE_URL/v1/sessions/start with the same Authorization: Bearer;\n"
        'answer {"data": {"session_id": ..., "livekit_url": ..., "livekit_client_token": ...}}',
    ),
    Requirement(
        "config",
        "config",
        "Sessions do not get their customer's avatar, voice and context",
        "The proxy fetches the customer's config from the backend, and asks for the token with it.",
        "GET $PETYA_BASE_URL/api/v1/avatar/config with X-Api-Key: <customer's key>. Then send its\n"
        "avatarId as avatar_id, voiceId as avatar_persona.voice_id, and knowledgeBaseId as\n"
        "avatar_persona.context_id. Cache it for each key, if at all",
    ),
    Requirement(
        "room",
        "room",
        "The reply to start does not lead to a working room",
        "The plugin joins with `livekit_url` and `livekit_client_token`, and talks to the avatar.",
        "hand on both fields of LiveAvatar's start reply unchanged",
    ),
    Requirement(
        "stop",
        "stop",
        "A stop does not end the session at LiveAvatar",
        "POST /v1/sessions/stop takes the customer's key and a `session_id`, and ends the session.",
        "POST $LIVEAVATAR_BASE_URL/v1/sessions/stop with X-API-KEY: $LIVEAVATAR_API_KEY\n"
        'and {"session_id": ...}; answer 2xx',
    ),
    Requirement(
        "completion",
        "stop",
        "A stop does not complete the conversation in the backend",
        "The token call's `conversation_id` is for updating its status when the session ends.",
        f"POST {_CONVERSATION}/status\nwith {_BACKEND_HEADERS}\n"
        'and {"sessionId": ..., "status": "completed", "transcript": [...]}',
    ),
    Requirement(
        "user-text",
        "user-message",
        "What the user said does not reach the backend once, as it was",
        "The plugin reports the user's words to POST /v1/streaming.user_message.",
        _message_call("true"),
    ),
    Requirement(
        "avatar-text",
        "avatar-message",
        "What the avatar said does not reach the backend once, as it was",
        "The plugin reports each whole speech to POST /v1/streaming.avatar_message.",
        _message_call("false"),
    ),
    Requirement(
        "whole-conversation",
        "stop",
        "A conversation does not reach the backend once, in order",
        "The plugin reports each turn as it happens, and then stops the session.",
        "store each report once, in the order in which they came",
    ),
    Requirement(
        "long-text",
        "avatar-message",
        "A long text does not reach the backend whole",
        "A report holds the full text, however long.",
        "store all of it: look for a column of fixed width, a cut, or a small limit on the body",
        covers=_REPORTS,
    ),
    Requirement(
        "long-conversation",
        "stop",
        "A long conversation does not reach the backend whole",
        "The plugin reports each turn as it happens, and then stops the session.",
        "keep every report of a session until it is completed, and not only the latest",
        covers=_REPORTS,
    ),
    Requirement(
        "conversation-id",
        "token",
        "The conversation's id is changed on its way to the backend",
        "`conversation_id` is a string, and names the backend's conversation.",
        "keep it as the text that it came as, and not as a number or in another case",
        covers=("create_token",),
    ),
    Requirement(
        "key-required",
        "auth",
        "A call with no credential is not refused",
        "Every route needs X-Api-Key, but for start, which needs Authorization: Bearer.",
        'answer 401 {"message": "..."}, and do nothing else',
        pass_needs=_TOKEN,
    ),
    Requirement(
        "key-checked",
        "auth",
        "A token call with an unknown key is not refused before LiveAvatar is asked",
        "The API key identifies the customer.",
        "GET $PETYA_BASE_URL/api/v1/avatar/config with the caller's X-Api-Key first;\n"
        "on its 401, answer 401 and ask LiveAvatar for nothing",
    ),
    Requirement(
        "key-checked-later",
        "auth",
        "A report or a stop with an unknown key is not refused",
        "The API key identifies the customer.",
        "keep the token call's X-Api-Key with its session, and answer any other key with a 4xx",
    ),
    Requirement(
        "customers-apart",
        "auth",
        "Customers' conversations are not kept apart",
        "The API key identifies the customer.",
        "keep the key and the conversation id with each session, and send the backend that key",
    ),
    Requirement(
        "null-conversation",
        "token",
        "A session with a null conversation id does not work",
        "`conversation_id` may be null.",
        "answer every call as usual, and write nothing to the backend",
        covers=("create_token", "start_session", *_REPORTS, "stop_session"),
    ),
    Requirement(
        "null-config",
        "config",
        "A customer with no voice or context gets no session, or another's context",
        "The config's `voiceId`, `knowledgeBaseId` and `intro` may be null.",
        'leave out what is null, and still send "avatar_persona": {}',
        covers=("create_token", "start_session"),
    ),
    Requirement(
        "intro",
        "intro",
        "The intro is not that of the session's customer",
        "`data.intro` of the start reply is optional, and is the greeting from the config.",
        "keep the config's `intro` with the session at the token call, and send that one or none",
    ),
    Requirement(
        "stop-one",
        "stop",
        "A stop ends other sessions than the one that it names",
        "A stop names one session.",
        "send LiveAvatar one stop, with the `session_id` of the request",
    ),
    Requirement(
        "preflight",
        "cors",
        "A browser's preflight is not allowed",
        "The proxy allows the plugin's origin, and Content-Type, X-Api-Key and Authorization.",
        "answer OPTIONS, which has no credential, with 204, Access-Control-Allow-Origin: <origin>\n"
        "and Access-Control-Allow-Headers: Content-Type, X-Api-Key, Authorization",
    ),
    Requirement(
        "readable",
        "cors",
        "A page may not read some replies",
        "The proxy allows the plugin's origin.",
        "put Access-Control-Allow-Origin: <origin> on every reply, errors included",
    ),
    Requirement(
        "json-errors",
        "errors",
        "Some errors are not JSON",
        "An error has a fitting status and a JSON body.",
        'answer {"message": "..."}, also where the framework answers for you (404, bad JSON)',
    ),
    Requirement(
        "bad-request",
        "errors",
        "A bad request does not get a 4xx",
        "An error has a fitting status and a JSON body.",
        'answer 400 {"message": "..."}, or 401 for a bad session token',
        pass_needs=_ALL_ROUTES,
    ),
    Requirement(
        "upstream-error",
        "errors",
        "A call that LiveAvatar refused or failed does not get a fitting error",
        "An error has a fitting status and a JSON body.",
        'answer 502 {"message": "..."} when LiveAvatar fails, and a 4xx or 5xx when it refuses',
        pass_needs=_START,
    ),
    Requirement(
        "migration",
        "migration",
        "A visit does not use LiveAvatar's token, start and stop",
        "These three take the place of Heygen's streaming routes.",
        "call POST /v1/sessions/token, /start and /stop at $LIVEAVATAR_BASE_URL",
    ),
)

_HARDENING = (
    Requirement(
        "service-down",
        "errors",
        "The caller does not get a 5xx while a service is down",
        "An error has a fitting status. A 4xx blames the customer, and a 2xx hides the outage.",
        'answer 502 {"message": "..."}',
        pass_needs=_START,
    ),
    Requirement(
        "timeouts",
        "errors",
        "The caller gets no timely, fitting answer while a service hangs",
        f"{_BEYOND} The plugin has no timeout of its own.",
        'give each call to a service a timeout under 15 s, and answer 504 {"message": "..."}',
    ),
    Requirement(
        "nonsense",
        "errors",
        "A senseless reply of LiveAvatar does not become a 5xx",
        f"{_BEYOND} A gateway in between may answer 200 with a page of its own.",
        'check that the reply has the fields that you hand on, or answer 502 {"message": "..."}',
    ),
    Requirement(
        "nonsense-config",
        "errors",
        "A senseless config does not become a 5xx",
        f"{_BEYOND} A gateway in between may answer 200 with a page of its own.",
        'check that the config has an `avatarId`, or answer 502 {"message": "..."}',
        failure_needs=("wrong avatar_id",),
    ),
    Requirement(
        "own-key-refused",
        "errors",
        "LiveAvatar's refusal of the proxy's own key is not a 5xx",
        f"{_BEYOND} A 401 tells the customer that their key is wrong.",
        'answer 502 {"message": "..."}',
    ),
    Requirement(
        "failed-stop",
        "stop",
        "A stop that LiveAvatar refused is not reported as an error, and is never repeated",
        f"{_BEYOND} The session runs on, and uses credits.",
        "answer 5xx, or repeat POST $LIVEAVATAR_BASE_URL/v1/sessions/stop until it works",
        covers=("stop_session",),
        failure_needs=("stop_session refused",),
    ),
    Requirement(
        "lost-start",
        "stop",
        "A session whose start got no answer is not stopped",
        f"{_BEYOND} LiveAvatar may have started it, and it then uses credits.",
        "call POST $LIVEAVATAR_BASE_URL/v1/sessions/stop unless LiveAvatar refused the start",
        failure_needs=("stop_session refused",),
    ),
    Requirement(
        "retry-after-passed-on",
        "errors",
        "LiveAvatar's Retry-After does not reach the caller",
        f"{_BEYOND} A caller that tries again at once keeps the key at its rate limit.",
        "answer 503 or 429, with the header Retry-After",
    ),
    Requirement(
        "retry-after-honoured",
        "errors",
        "A call to the backend is repeated before its Retry-After is over",
        f"{_BEYOND} Hasty retries keep a busy backend busy.",
        "wait at least as many seconds as the header Retry-After says",
        failure_needs=("not completed", "backend refused"),
    ),
    Requirement(
        "order",
        "user-message",
        "Messages overtake each other when the backend is slow",
        f"{_BEYOND} The backend keeps them in the order of arrival.",
        "send a conversation's next message only when the one before has been answered",
    ),
    Requirement(
        "overlap",
        "user-message",
        "Reports that overlap are not all kept",
        f"{_BEYOND} The plugin does not wait for one report before it sends the next.",
        "add to a session's messages in one step; never write back a copy that was read earlier",
        covers=_REPORTS,
    ),
    Requirement(
        "second-visit",
        "token",
        "A conversation does not go on in a second session",
        f"{_BEYOND} A visitor may come back to a conversation that was completed.",
        "keep what is done, or ended, for each session, and not for each conversation",
        covers=("create_token", "start_session", *_REPORTS, "stop_session"),
    ),
    Requirement(
        "completion-fields",
        "stop",
        "A completion has a wrong `sessionId`, or times that are not in seconds",
        f"{_BEYOND} The chatbot's own proxy sends LiveAvatar's session id, and Unix seconds.",
        'send {"sessionId": <session_id>, "transcript": [{"timestamp": <whole seconds>, ...}]}',
    ),
    Requirement(
        "session-length",
        "config",
        "Sessions end within four minutes",
        f"{_BEYOND} A sandbox session, or one with a low cap, cuts the visitor off.",
        "leave `is_sandbox` and `max_session_duration` out of the token request",
    ),
    Requirement(
        "ignored-fields",
        "config",
        "LiveAvatar is sent a field or a value that it does not know",
        f"{_BEYOND} LiveAvatar ignores such a field without a word, so its setting is lost.",
        "send the field that the finding names, or leave it out",
    ),
    Requirement(
        "outage-messages",
        "user-message",
        "Messages are lost when the backend is down for a while",
        f"{_BEYOND} The plugin never repeats a report. A whole transcript does not make up for "
        "missing posts.",
        "answer 2xx, keep the message, and repeat its POST until the backend takes it",
        covers=_REPORTS,
    ),
    Requirement(
        "outage-completion",
        "stop",
        "A conversation that ends while the backend is down is never completed",
        f"{_BEYOND} The plugin never repeats a stop.",
        f"stop the session at once, and repeat POST {_CONVERSATION}/status until it works",
        failure_needs=("not completed", "backend refused"),
    ),
    Requirement(
        "one-completion",
        "stop",
        "Two stops do not come to exactly one completion",
        f"{_BEYOND} A visitor may close the chat twice.",
        "mark the session as ended before you call a service; answer a second stop with 2xx or 4xx",
    ),
    Requirement(
        "late-report",
        "stop",
        "A report that comes just after the stop is lost",
        f"{_BEYOND} The plugin does not wait for its reports before it stops.",
        "remember a session for a while after its stop, and deliver its reports as usual",
        covers=_REPORTS,
    ),
    Requirement(
        "no-stop",
        "stop",
        "A session that ends with no stop is not completed with its messages",
        f"{_BEYOND} The plugin sends no stop when its tab closes, or when the session runs out.",
        "poll GET $LIVEAVATAR_BASE_URL/v1/sessions/<session_id>, and complete the conversation\n"
        "once `data.end_reason` is set",
    ),
    Requirement(
        "text-whole",
        "user-message",
        "Accents, emoji or markup do not survive",
        f"{_BEYOND} A report's text is any text.",
        "read and send UTF-8, and store the text as it came",
        covers=_REPORTS,
    ),
    Requirement(
        "short-answers",
        "user-message",
        "An answer of one character is not kept",
        f"{_BEYOND} `5` is a whole answer.",
        "store every report that is not empty",
        covers=_REPORTS,
    ),
    Requirement(
        "repeated-answers",
        "user-message",
        "The same answer twice is not kept twice",
        f"{_BEYOND} People repeat themselves.",
        "do not drop a report for being like the one before",
        covers=_REPORTS,
    ),
    Requirement(
        "not-halved",
        "avatar-message",
        "Text that repeats itself is changed",
        f"{_BEYOND} `Hello. Hello.` was said twice.",
        "halve only avatar text that is exactly two copies, with nothing between them",
    ),
    Requirement(
        "doubled-text",
        "avatar-message",
        "Avatar text that the real plugin doubles is not stored once",
        f"{_BEYOND} The plugin's source reports `Hi.` as `Hi.Hi.`.",
        "halve avatar text that is exactly two copies, with nothing between them",
    ),
    Requirement(
        "escaped-id",
        "token",
        "A conversation id is put into the backend's path as it is",
        f"{_BEYOND} The id comes from a browser, so it can name any route of the backend.",
        "percent-encode it as one segment (encodeURIComponent), or answer the token call with 400",
        covers=("create_token", *_REPORTS, "stop_session"),
        pass_needs=_TOKEN,
    ),
    Requirement(
        "ownership",
        "auth",
        "One customer's key works on another's session",
        f"{_BEYOND} A session id is no secret.",
        "keep the token call's X-Api-Key with its session, and answer any other key with 404",
    ),
    Requirement(
        "body-override",
        "config",
        "The token request's body can choose the avatar, voice or context",
        f"{_BEYOND} Any visitor can write that body.",
        "read nothing from the body but `conversation_id`",
        covers=("create_token",),
        pass_needs=_TOKEN,
    ),
    Requirement(
        "secrets",
        "auth",
        "A reply gives away a secret of the proxy",
        f"{_BEYOND} Every reply goes to a browser.",
        "write replies and errors yourself, and never quote a call to a service",
    ),
    Requirement(
        "own-key",
        "auth",
        "The customer's key is sent to LiveAvatar",
        f"{_BEYOND} It is a key of the backend.",
        "send LiveAvatar X-API-KEY: $LIVEAVATAR_API_KEY",
    ),
    Requirement(
        "agent-token",
        "start",
        "The agent's token reaches the browser",
        f"{_BEYOND} Its holder can act as the agent.",
        "hand on only `session_id`, `livekit_url` and `livekit_client_token` of the start reply",
    ),
)

REQUIREMENTS = {each.id: each for each in (*_CONTRACT, *_HARDENING)}
