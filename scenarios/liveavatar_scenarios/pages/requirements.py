"""What the app suite holds a page to. Each of its scenarios that judges names one requirement."""

from dataclasses import dataclass

# The scenario that the others depend on.
BASIC = "call"
# The `cause_id` of a failure that keeps a call from starting.
NO_LOAD, NO_CONTROL, NO_SESSION, NO_PICTURE = "no-load", "no-control", "no-session", "no-picture"


@dataclass(frozen=True, slots=True)
class AppRequirement:
    broken: str  # What an app that fails it does.
    fix: str
    # `{leak}` stands for what a session costs that nobody stops.
    cost: str
    # Whether breaking it may be meant, or be a race, and so only warns.
    is_advice: bool = False
    # An embed's page is the vendor's, and most checks would judge our stand-in for it.
    holds_for_embeds: bool = False


_STOP = "the web SDK's `session.stop()`, or POST /v1/sessions/stop"
_NOTHING = "no credits, but"

APP_REQUIREMENTS = {
    BASIC: AppRequirement(
        "No session starts",
        "get a token on your server with POST /v1/sessions/token, and start it.\n"
        "If the call needs more clicks or a form, add --start for each click, or set-up steps",
        f"{_NOTHING} no visitor gets an avatar",
        holds_for_embeds=True,
    ),
    "picture": AppRequirement(
        "The avatar's picture does not appear",
        "join the room, and attach the avatar's video track to a visible <video autoplay>.\n"
        "With the web SDK, call `session.attach(video)` on SESSION_STREAM_READY",
        "{leak}",
    ),
    "call-ends": AppRequirement(
        "The stop control leaves the session running",
        f"call {_STOP}.\nHiding the panel or leaving the room does not end a session",
        "{leak}",
        holds_for_embeds=True,
    ),
    "one-session": AppRequirement(
        "A double click starts two sessions",
        "disable the control, or set a flag, before the first `await` of its handler",
        "{leak}",
    ),
    "key-hidden": AppRequirement(
        "The API key is in the page",
        "keep the key in code that only the server loads, and send the page a session token.\n"
        "Search your production build too. If the key is there, change it",
        "all the account's credits, which any visitor could spend",
        holds_for_embeds=True,
    ),
    "end-shown": AppRequirement(
        "The page does not change when the session ends",
        "handle the web SDK's SESSION_DISCONNECTED, or the room's Disconnected:\n"
        "say that the call is over, and offer a new one",
        f"{_NOTHING} the visitor talks to a dead avatar",
    ),
    "backoff": AppRequirement(
        "A refusal sets off a storm of retries",
        "wait longer after each refusal, and give up after a few",
        f"{_NOTHING} the key soon reaches its rate limit, for every visitor",
    ),
    "refusal-shown": AppRequirement(
        "A refusal shows the visitor nothing",
        "catch the error of the token call and of the start, and show a message",
        f"{_NOTHING} the visitor cannot tell why no avatar comes",
        is_advice=True,
    ),
    "audible": AppRequirement(
        "The avatar cannot be heard",
        "play the audio track of the participant `heygen` in an element that is not `muted`, and "
        "attach no other audio track to that element",
        "the usual credits, for a call in which the visitor hears nothing",
        is_advice=True,
    ),
    "kept-alive": AppRequirement(
        "A quiet call is cut off, for want of a keep-alive",
        "once a minute, call the web SDK's `session.keepAlive()`, or POST /v1/sessions/keep-alive",
        f"{_NOTHING} a visitor who only listens or reads loses the call",
        is_advice=True,
    ),
    "tab-close": AppRequirement(
        "Closing the tab leaves the session running",
        "on `pagehide`, send the stop with `fetch(url, { keepalive: true })` or `sendBeacon`.\n"
        "An ordinary call races with the close, and is often lost",
        "{leak}",
        is_advice=True,
    ),
    "silence-noticed": AppRequirement(
        "A session that dies in silence goes unnoticed",
        "when a keep-alive is refused, treat the session as ended.\n"
        "`session.keepAlive()` of the web SDK 0.0.18 hides a refusal, so make that call yourself",
        f"{_NOTHING} the visitor talks to a frozen avatar",
        is_advice=True,
    ),
}
