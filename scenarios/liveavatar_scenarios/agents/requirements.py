"""What the agent suite holds an agent to. Each of its scenarios names one requirement."""

from liveavatar_scenarios.pages.requirements import BASIC, AppRequirement

_NOTHING = "no credits, but"
_STOP = "POST /v1/sessions/stop"
_GARBLED = "the usual credits, for speech that nobody can follow"

AGENT_REQUIREMENTS = {
    BASIC: AppRequirement(
        "The avatar does not speak the agent's answer",
        "open `ws_url`, wait for the state `connected`, and send the speech in `agent.speak`",
        "the usual credits, for an avatar that never speaks",
    ),
    "session": AppRequirement(
        "No session starts",
        "correct the call as LiveAvatar's reply says",
        f"{_NOTHING} no user gets an avatar",
    ),
    "audio-format": AppRequirement(
        "The avatar's audio is in the wrong format",
        "ask your voice for 16-bit mono PCM at 24 kHz, or convert its sound to that",
        _GARBLED,
    ),
    "sealed": AppRequirement(
        "An utterance is never ended",
        "send `agent.speak_end` after the last audio of each answer",
        f"{_NOTHING} the avatar never goes back to idle",
    ),
    "interrupt": AppRequirement(
        "The avatar is not interrupted when the user cuts in",
        "send `agent.interrupt` as soon as the user begins to speak.\n"
        "To stop making speech is not enough: the avatar plays all that it already has",
        f"{_NOTHING} the avatar talks over the user",
    ),
    "gives-way": AppRequirement(
        "The avatar talks on while the user speaks",
        "unless that is meant, allow interruptions, and send `agent.interrupt` for each",
        f"{_NOTHING} the user must sit through each answer",
        is_advice=True,
    ),
    "stop": AppRequirement(
        "The session is left running",
        f"call {_STOP} when the job shuts down, and in a `finally` block.\n"
        "Closing the socket or leaving the room does not end a session",
        "{leak}",
    ),
    "stop-with-room": AppRequirement(
        "The session is not stopped, and ends only with its room",
        f"call {_STOP} when the job shuts down.\n"
        "That the service ends a session with its room is only our guess",
        "the credits until the empty room closes. If the guess is wrong, {leak}",
        is_advice=True,
    ),
    "stop-when-alone": AppRequirement(
        "The session runs on after the user has left",
        f"unless the agent is meant to wait, call {_STOP} when the user disconnects",
        "{leak}",
        is_advice=True,
    ),
    "recovery": AppRequirement(
        "A dropped socket leaves the avatar mute, and its session running",
        f"when the socket closes, open `ws_url` again, or call {_STOP}",
        "the usual credits, for as long as the user waits for an answer",
        is_advice=True,
    ),
    "backoff": AppRequirement(
        "A failure sets off a storm of retries",
        "wait longer after each failure, and give up after a few",
        f"{_NOTHING} the key soon reaches its rate limit, for every user",
    ),
}
