"""A LiveAvatar session: its checks at the token call and at start, its limits and its credits."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from liveavatar_contracts import schema
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session, SessionOwner, State
from liveavatar_emulator.liveavatar import billing, errors, voice_agents
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.catalogue.store import canonical
from liveavatar_emulator.liveavatar.catalogue.variables import fill_first_message
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.liveavatar.unconfirmed import is_skipped
from liveavatar_emulator.media.source import SIZES

SANDBOX_SECONDS = 60
TOKEN_SECONDS = 3 * 3600


class Avatar(Protocol):
    """Whoever speaks in an active session."""

    @property
    def pose(self) -> str: ...

    def hear(self, text: str) -> None: ...

    def wind_down(self, reason: str, notice: bool) -> None: ...


@runtime_checkable
class ToolCaller(Protocol):
    def call_tool(self, tool: dict[str, Any]) -> str: ...


class LiveAvatarSession(Session):
    account: Account
    service = "liveavatar"
    sample_rate = 24_000

    avatar: Avatar | None = None
    # Told of each command and keep-alive.
    on_activity: Callable[[], None] | None = None
    # The `data` of the reply to its start.
    started_with: dict[str, Any] | None = None
    _idle: Timer | None = None

    def __init__(
        self,
        account: Account,
        request: dict[str, Any],
        api_key: str,
        size: int = 0,
        embed_id: str | None = None,
    ) -> None:
        """Check a request that is valid against `token_request`, and file the session."""
        super().__init__(account, account.fresh(account.ids.uuid))
        self.request = request
        # Not the account's own key if it was claimed, or its request names a customer's ids.
        self.api_key = api_key
        self.dialect = DIALECTS[account.settings.dialect]
        self.embed_id = embed_id
        self.terms, self.agent_type = voice_agents.resolve(request, account, self.dialect)
        self.mode: str = self.terms["mode"]
        self.is_sandbox: bool = request.get("is_sandbox", False)
        if not embed_id:  # An embed was checked when it was made, and has a sandbox of its own.
            account.part(Catalogue).check_token_request(request)
            self._check_quality()
        # An embed costs the same with any agent.
        rate = billing.CREDITS_A_MINUTE["FULL" if embed_id else self.mode]
        self.credits_a_minute = 0 if self.is_sandbox else rate
        self.max_duration = self._checked_duration()
        self.expires_at = int(self.created_at) + TOKEN_SECONDS
        account.sessions.add(self, size)
        self.note("session.created", mode=self.mode, has_context=self.answers, **self._origin())

    @classmethod
    def end_reasons(cls) -> list[str]:
        return list(schema("liveavatar.end_reason")["enum"])

    @property
    def persona(self) -> dict[str, Any]:
        # Pipecat may send a persona in LITE mode, where it is neither checked nor used.
        return (self.terms.get("avatar_persona") or {}) if self.mode == "FULL" else {}

    @property
    def language(self) -> str:
        """With no region. A connector's is set at its provider, so English is assumed."""
        return str(self.persona.get("language") or "en").partition("-")[0].lower()

    @property
    def llm_configuration_id(self) -> str | None:
        return self.terms.get("llm_configuration_id") if self.mode == "FULL" else None

    @property
    def converses(self) -> bool:
        """Whether the service holds the conversation, rather than the caller's own agent."""
        return self.mode == "FULL" or self.agent_type is not None

    @property
    def answers(self) -> bool:
        """With no context a FULL avatar only hears. One with a custom LLM was seen to answer."""
        if self.agent_type or self.persona.get("context_id") or self.llm_configuration_id:
            return True
        return self.mode == "FULL" and is_skipped(self.account, "no_context")

    @property
    def opening_text(self) -> str:
        if text := self.account.part(Catalogue).opening_text(self.terms):
            return text
        if self.agent_type not in (
            voice_agents.ELEVENLABS,
            voice_agents.CARTESIA,
            voice_agents.UNKNOWN,
        ):
            return ""
        values = (self.terms.get("elevenlabs_agent_config") or {}).get("dynamic_variables")
        return fill_first_message(self.account.settings.first_message or "", values or {})

    @property
    def credits_reported(self) -> float:
        """What the service's own record shows: whole minutes, until it has settled."""
        now = self.account.clock.now()
        if self.ended_at is not None and now >= self.ended_at + billing.SETTLING_SECONDS:
            return self.credits_consumed
        return min(self.credits_consumed, self.duration // 60 * self.credits_a_minute)

    def move_to(self, account: SessionOwner) -> None:
        source = self.account
        super().move_to(account)
        self.account.part(Catalogue).copy_named(self.terms, source.part(Catalogue))
        self.dialect = DIALECTS[account.settings.dialect]
        self.expires_at = int(self.created_at) + TOKEN_SECONDS
        cap = self._cap()
        self.max_duration = min(cap, int(self.request.get("max_session_duration") or cap))

    def start(self) -> None:
        if self.state is not State.CREATED:
            raise errors.already_started()
        self.account.part(Catalogue).check_start(self.terms)
        if self.account.sessions.full:
            raise errors.concurrency_limit()
        if not self._can_pay():
            raise errors.no_credits()
        self.begin(
            mode=self.mode,
            credits_a_minute=self.credits_a_minute,
            idle_timeout=self.account.settings.idle_timeout,
            **({"page_timers": True} if self.account.settings.page_timers else {}),
            **self._origin(),
        )
        self.later(self.max_duration, self._reach_cap)
        self.keep_alive()
        if self.credits_a_minute:
            self._charge_a_minute()

    def refund(self) -> None:
        """It never got going, and so costs nothing."""
        self.charge(-self.credits_consumed)
        self.credits_a_minute = 0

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
        if self.on_activity:
            self.on_activity()

    def hear(self, text: str) -> None:
        if not self.avatar:
            raise Misuse(f"session {self.id} is {self.state}, so nobody is listening", 409)
        self.avatar.hear(text)

    def call_tool(self, tool: dict[str, Any]) -> str:
        if not self.active:
            raise Misuse(f"session {self.id} is {self.state}, so it calls no tools", 409)
        if isinstance(self.avatar, ToolCaller):
            return self.avatar.call_tool(tool)
        return super().call_tool(tool)

    def wind_down(self, reason: str, notice: bool) -> None:
        self.charge(
            min(0, billing.cost(self.duration, self.credits_a_minute) - self.credits_consumed)
        )
        avatar, self.avatar, self.on_activity = self.avatar, None, None
        if avatar:
            avatar.wind_down(reason, notice)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "mode": self.mode,
            "is_sandbox": self.is_sandbox,
            "avatar_id": canonical(self.request["avatar_id"]),
            "voice_id": self.persona.get("voice_id"),
            "context_id": self.persona.get("context_id"),
            "pose": self.avatar.pose if self.avatar else None,
            **self._origin(),
        }

    def _origin(self) -> dict[str, str]:
        origin = {"agent_type": self.agent_type} if self.agent_type else {}
        return origin | {"embed_id": self.embed_id} if self.embed_id else origin

    def _reach_cap(self) -> None:
        self.reach("cap")
        self.end("MAX_DURATION_REACHED")

    def _cap(self) -> int:
        return SANDBOX_SECONDS if self.is_sandbox else self.account.settings.max_session_duration

    def _check_quality(self) -> None:
        asked = (self.request.get("video_settings") or {}).get("quality")
        if asked and SIZES[asked] > SIZES[best := self.account.settings.max_video_quality]:
            raise errors.quality_over_plan(asked, best)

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
        # Each minute is paid as it begins, and what was not used is given back at the end.
        if self._can_pay():
            self.charge(self.credits_a_minute)
            self.later(60, self._charge_a_minute)
        else:
            self.end("NO_CREDITS")
