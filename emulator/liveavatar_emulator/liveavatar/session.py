"""A LiveAvatar session: its checks at the token call and at start, its limits and its credits."""

from typing import Any, Protocol

from liveavatar_contracts import schema
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session, SessionOwner, State
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.dialects import DIALECTS

SANDBOX_SECONDS = 60
TOKEN_SECONDS = 3 * 3600
CREDITS_A_MINUTE = {"FULL": 2, "LITE": 1}
CONNECTORS = (
    "elevenlabs_agent_config",
    "openai_realtime_config",
    "gemini_realtime_config",
    "cartesia_agent_config",
)


class Avatar(Protocol):
    """Whoever speaks in an active session."""

    @property
    def pose(self) -> str: ...

    def hear(self, text: str) -> None: ...

    def wind_down(self, reason: str, notice: bool) -> None: ...


class LiveAvatarSession(Session):
    account: Account
    service = "liveavatar"
    sample_rate = 24_000

    def __init__(
        self, account: Account, request: dict[str, Any], api_key: str, size: int = 0
    ) -> None:
        """Check a request that is valid against `token_request`, and file the session."""
        super().__init__(account, account.fresh(account.ids.uuid))
        self.request = request
        # Not the account's own key if it was claimed, or its request names a customer's ids.
        self.api_key = api_key
        self.dialect = DIALECTS[account.settings.dialect]
        self.mode = self._checked_mode()
        self.is_sandbox: bool = request.get("is_sandbox", False)
        account.part(Catalogue).check_token_request(request)
        self.max_duration = self._checked_duration()
        self.expires_at = int(self.created_at) + TOKEN_SECONDS
        self.avatar: Avatar | None = None
        self._idle: Timer | None = None
        account.sessions.add(self, size)
        self.note("session.created", mode=self.mode, has_context=self.answers)

    @classmethod
    def end_reasons(cls) -> list[str]:
        return list(schema("liveavatar.end_reason")["enum"])

    @property
    def persona(self) -> dict[str, Any]:
        # Pipecat may send a persona in LITE mode, where it is neither checked nor used.
        return (self.request.get("avatar_persona") or {}) if self.mode == "FULL" else {}

    @property
    def converses(self) -> bool:
        """Whether the service holds the conversation, rather than the caller's own agent."""
        return self.mode == "FULL" or any(map(self.request.get, CONNECTORS))

    @property
    def answers(self) -> bool:
        """With no context a FULL avatar is restricted: it hears, and never answers."""
        if self.mode == "LITE":
            return self.converses
        return bool(self.persona.get("context_id") or self.request.get("voice_agent"))

    @property
    def credits_a_minute(self) -> int:
        return 0 if self.is_sandbox else CREDITS_A_MINUTE[self.mode]

    def move_to(self, account: SessionOwner) -> None:
        source = self.account
        super().move_to(account)
        self.account.part(Catalogue).adopt(self.request, source.part(Catalogue))
        self.dialect = DIALECTS[account.settings.dialect]
        self.expires_at = int(self.created_at) + TOKEN_SECONDS
        cap = self._cap()
        self.max_duration = min(cap, int(self.request.get("max_session_duration") or cap))

    def start(self) -> None:
        if self.state is not State.CREATED:
            raise errors.already_started()
        self.account.part(Catalogue).check_start(self.request)
        if self.account.sessions.full:
            raise errors.concurrency_limit()
        if not self._can_pay():
            raise errors.no_credits()
        self.begin(
            mode=self.mode,
            credits_a_minute=self.credits_a_minute,
            idle_timeout=self.account.settings.idle_timeout,
        )
        self.later(self.max_duration, lambda: self.end("MAX_DURATION_REACHED"))
        self.keep_alive()
        if self.credits_a_minute:
            self._charge_a_minute()

    def fail_to_join(self, cause: str) -> None:
        """The avatar cannot be in the caller's room. The reason given is a guess."""
        self.note("avatar.shut_out", cause=cause)
        self.end("DISPATCH_FAILED")

    def keep_alive(self) -> None:
        """Reset the idle timeout. That commands and user speech do so too is a guess."""
        if not self.active:
            raise errors.session_not_found()
        if self._idle:
            self._idle.cancel()
        timeout = self.account.settings.idle_timeout
        self._idle = self.later(timeout, lambda: self.end("IDLE_TIMEOUT"))

    def hear(self, text: str) -> None:
        if not self.avatar:
            raise Misuse(f"session {self.id} is {self.state}, so nobody is listening", 409)
        self.avatar.hear(text)

    def wind_down(self, reason: str, notice: bool) -> None:
        avatar, self.avatar = self.avatar, None
        if avatar:
            avatar.wind_down(reason, notice)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "mode": self.mode,
            "is_sandbox": self.is_sandbox,
            "avatar_id": self.request["avatar_id"],
            "voice_id": self.persona.get("voice_id"),
            "context_id": self.persona.get("context_id"),
            "pose": self.avatar.pose if self.avatar else None,
        }

    def _checked_mode(self) -> str:
        request = self.request
        if not (mode := self.dialect.modes.get(request["mode"])):
            raise errors.unprocessable((["body", "mode"], "Input should be 'FULL' or 'LITE'"))
        minds = [request.get("avatar_persona"), request.get("voice_agent")]
        if mode == "FULL" and minds.count(None) != 1:
            message = "Provide exactly one of avatar_persona or voice_agent"
            raise errors.unprocessable((["body"], message))
        return mode

    def _cap(self) -> int:
        return SANDBOX_SECONDS if self.is_sandbox else self.account.settings.max_session_duration

    def _checked_duration(self) -> int:
        cap = self._cap()
        asked = int(self.request.get("max_session_duration") or cap)
        if asked > cap:
            raise errors.duration_over_cap(asked, int(cap))
        return asked

    def _can_pay(self) -> bool:
        balance = self.account.credits
        return balance is None or balance >= self.credits_a_minute

    def _charge_a_minute(self) -> None:
        # Each minute is paid as it begins: a session of one second is reported to cost a whole one.
        if self._can_pay():
            self.charge(self.credits_a_minute)
            self.later(60, self._charge_a_minute)
        else:
            self.end("NO_CREDITS")
