"""What the plugin contract rules out. Each finding names the clause that is broken."""

from liveavatar_contracts.journal import Entry, Moment
from liveavatar_emulator.findings.engine import Finding, Rule

WRONG_CREDENTIAL = Rule(
    "plugin_wrong_credential",
    "error",
    "A call lacks the credential of its route.",
    "Send the customer's key in `X-Api-Key`. Only start takes `Authorization: Bearer`, with the "
    "session token.",
    explains_refusal=True,
)
OUT_OF_ORDER = Rule(
    "plugin_out_of_order",
    "error",
    "Start is called without a token from the token call, or a report comes before start.",
    "Wait for each reply before the next call: token, start, reports, stop.",
    explains_refusal=True,
)
BAD_REQUEST = Rule(
    "plugin_bad_request",
    "error",
    "A call's body is not the one that the contract gives.",
    "Send `conversation_id` for a token, `session_id` and `text` in a report, and `session_id` "
    "in a stop.",
    explains_refusal=True,
)
WRONG_SESSION_ID = Rule(
    "plugin_wrong_session_id",
    "error",
    "A command, a report or a stop does not name the visit's session.",
    "Send the `session_id` of the latest reply to start.",
    explains_refusal=True,
)
WRONG_TEXT = Rule(
    "plugin_wrong_text",
    "error",
    "A report's text is not what was said, as when it is doubled.",
    "Report the `text` of the one transcription event, as it came.",
)
REPORT_EARLY = Rule(
    "plugin_report_early",
    "error",
    "The avatar's text is reported while the avatar is still speaking.",
    "Keep the text of `avatar.transcription`, and report it on `avatar.speak_ended`.",
)
REPORT_REPEATED = Rule(
    "plugin_report_repeated",
    "error",
    "A line is reported again, though the proxy took it.",
    "Report each line from one handler only, and forget it once it is sent.",
)
REPORT_MISSING = Rule(
    "plugin_report_missing",
    "error",
    "A line is never reported. This is only a warning where the line may still have been on its "
    "way when the visit ended, or where the plugin sent a command in the middle of that speech.",
    "Report each `user.transcription` when it comes, and the avatar's text on each "
    "`avatar.speak_ended`.",
)
NO_STOP = Rule(
    "plugin_no_stop",
    "error",
    "The plugin leaves the room of a running session, and sends no stop. A page that is closed or "
    "reloaded does not count.",
    "Post `session_id` to `/v1/sessions/stop` when the user closes the chat.",
    is_caused_by_teardown=True,
)

RULES = (
    WRONG_CREDENTIAL,
    OUT_OF_ORDER,
    BAD_REQUEST,
    WRONG_SESSION_ID,
    WRONG_TEXT,
    REPORT_EARLY,
    REPORT_REPEATED,
    REPORT_MISSING,
    NO_STOP,
)


def under(clause: str, message: str) -> str:
    return f"{message} This breaks the clause `{clause}` of the plugin contract."


def breach(rule: Rule, entry: Entry | Moment, clause: str, message: str) -> Finding:
    return rule.at(entry, under(clause, message))
