"""An account's settings. The schema `control.settings` describes each.

They stay as they were set. The account keeps what is left of `credits`, `next_replies` and
`user_lines`.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Settings:
    strict: bool = False
    dialect: str = "documented"
    seed: int = 0
    credits: float | None = None
    max_concurrency: int | None = None
    rate_limits: bool = False
    error_statuses: bool = False
    max_session_duration: int = 1200
    idle_timeout: float = 300
    socket_idle_timeout: float | None = None
    replies: list[dict[str, Any]] = field(default_factory=list)
    default_reply: str = "You said: {text}"
    next_replies: list[str | dict[str, Any]] = field(default_factory=list)
    first_message: str | None = None
    user_lines: list[str] = field(default_factory=list)
    service_secret: str | None = None
    ignore_rules: list[str] = field(default_factory=list)
    known_values: dict[str, list[str]] = field(default_factory=dict)
    llm_timeout: float = 60
    webhook_url: str | None = None
    page_timers: bool = False
    default_user_line: str = "Hello."
    skip_checks: list[str] = field(default_factory=list)
    max_video_quality: str = "very_high"
