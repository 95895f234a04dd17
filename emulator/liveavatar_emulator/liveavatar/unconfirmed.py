"""The checks for which there is little evidence. An account can skip each."""

from typing import NamedTuple

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.core.accounts import Account

GUIDE, GUESS = "the vendor's documentation alone", "a guess"


class Check(NamedTuple):
    rests_on: str
    # What the emulator takes the service to do.
    claim: str


CHECKS = {
    "sandbox_avatar": Check(GUIDE, "The sandbox takes only Wayne and June HR"),
    "inactive_avatar": Check(GUESS, "An avatar that is expired or not ready gets no token"),
    "image_avatar_voice": Check(GUIDE, "An image avatar with no default voice needs a `voice_id`"),
    "id_without_dashes": Check(GUESS, "An unknown id with no dashes is of HeyGen's other API"),
    "missing_variables": Check(GUIDE, "Each `${name}` in the context needs a dynamic variable"),
    "secret_type": Check(GUESS, "A connector's secret must be of its provider's type"),
    "custom_mode": Check(GUESS, "The mode `CUSTOM` is refused, if `strict` and `observed`"),
    "mode_of_agent": Check(GUESS, "`mode` must fit a voice agent of any type"),
    "can_publish": Check(GUESS, "The token in `livekit_config` must grant `canPublish`"),
    "context_name": Check("one user's report", "If `observed`, a context's long name is refused"),
    "second_start": Check(GUESS, "A running session cannot be started again"),
    "unstarted_session": Check(GUESS, "A session cannot be read or kept alive before its start"),
    "no_context": Check(GUIDE, "A FULL avatar with no context and no custom LLM never answers"),
}


def is_skipped(account: Account, check: str) -> bool:
    return check in account.settings.skip_checks


def refuses(account: Account, check: str) -> bool:
    """Whether to refuse a call that has failed the check. If so, the journal says which it was."""
    if is_skipped(account, check):
        return False
    body = {"check": check}
    account.journal.record(StateEntry(service="liveavatar", name="check.failed", body=body))
    return True


def caveat(rests_on: str, setting: str) -> str:
    return f"This rests on {rests_on}. If the service does otherwise, add the setting `{setting}`."


def way_round(check: str) -> str:
    rests_on, claim = CHECKS[check]
    return caveat(f"{rests_on}: {claim[0].lower()}{claim[1:]}", f"skip_checks: [{check}]")
