"""What the route suite holds a server to. Each of its scenarios names one requirement."""

from liveavatar_scenarios.pages.requirements import BASIC, AppRequirement
from liveavatar_scenarios.requirements import REQUIREMENTS

_NOTHING = "no credits, but"
_STOP = "POST /v1/sessions/stop"


def _as_for_a_proxy(name: str, cost: str, fix: str = "") -> AppRequirement:
    """These are the conformance suite's `hardening`, and so only warn."""
    return AppRequirement(REQUIREMENTS[name].broken, fix or REQUIREMENTS[name].fix, cost, True)


ROUTE_REQUIREMENTS = {
    BASIC: AppRequirement(
        "The route hands out no session that works",
        "call POST /v1/sessions/token, and answer with its `session_token`.\n"
        "If the server starts the session too, answer with `livekit_client_token`",
        f"{_NOTHING} no visitor gets an avatar",
    ),
    "own-session": AppRequirement(
        "Visitors share a session",
        "ask LiveAvatar for a new token at each call, and never cache one.\n"
        "If a session belongs to a log-in, let each visitor log in under a name with ${visitor}",
        f"{_NOTHING} a token starts one session, so later visitors get none, or a stranger's",
    ),
    "key-hidden": AppRequirement(
        "A reply holds the API key",
        "write replies and errors yourself, and never quote a call to LiveAvatar.\n"
        "If this has been in production, change the key",
        "all the account's credits, which any visitor could spend",
    ),
    "stop": AppRequirement(
        "The stop route leaves the session running",
        f"call {_STOP} with the session's token, or with the key and its `session_id`",
        "{leak}",
    ),
    "backoff": AppRequirement(
        "A refusal sets off a storm of retries",
        "wait longer after each refusal, and give up after a few",
        f"{_NOTHING} the key stays at its rate limit, for every visitor",
    ),
    "service-down": _as_for_a_proxy("service-down", f"{_NOTHING} the outage is hidden"),
    "timeouts": _as_for_a_proxy(
        "timeouts", f"{_NOTHING} visitors wait, and their requests pile up in the server"
    ),
    "nonsense": _as_for_a_proxy("nonsense", f"{_NOTHING} the page tries to start with no token"),
    "own-key-refused": _as_for_a_proxy(
        "own-key-refused", f"{_NOTHING} a page may take a 401 to mean that its user is logged out"
    ),
    "retry-after-passed-on": _as_for_a_proxy(
        "retry-after-passed-on", f"{_NOTHING} the page cannot tell when to try again"
    ),
    "failed-stop": _as_for_a_proxy("failed-stop", "{leak}"),
    "lost-start": _as_for_a_proxy(
        "lost-start", "{leak}", f"call {_STOP} unless LiveAvatar refused the start"
    ),
}
