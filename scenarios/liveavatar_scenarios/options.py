"""What decides how scenarios are run."""

from collections.abc import Callable
from dataclasses import dataclass

from liveavatar_scenarios.app import AgentProgram, Browsing, TokenServer
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.scenario import Scenario


@dataclass(frozen=True)
class RunOptions:
    emulator_url: str
    proxy_url: str | None = None
    seed: int = 0
    dialects: tuple[str, ...] = ("documented",)
    jobs: int = 16
    # A failure in one of these profiles is a warning.
    advisory_profiles: frozenset[str] = frozenset()
    repeat_command: Callable[[Scenario, str], str] = lambda scenario, dialect: ""
    door: Door | None = None  # None: WebRTC wherever it can work.
    service_secret: str | None = None
    proxy_api_key: str | None = None  # The key that the proxy sends to LiveAvatar.
    patience: float = 1.0  # Multiplies the real time that a proxy is given.
    # Goes into every account's key, for runs that share an emulator or a proxy.
    salt: str = ""
    # Whether to play the basic scenarios too, where that tells what is to blame for a result.
    diagnose: bool = True
    # Whether faults that cut the proxy's connections come last, since they make some proxies exit.
    spare_proxy: bool = False
    # What the reports call the proxy, such as "the bundled reference proxy".
    proxy_name: str | None = None
    browsing: Browsing | None = None  # For `page` steps.
    agent: AgentProgram | None = None  # For `user.join`.
    server: TokenServer | None = None  # For `visitor.ask`.

    @property
    def app(self) -> Browsing | AgentProgram | TokenServer | None:
        return self.browsing or self.agent or self.server

    @property
    def secrets(self) -> dict[str, str]:
        known = {
            "LIVEAVATAR_API_KEY": self.proxy_api_key,
            "AVATAR_SERVICE_SECRET": self.service_secret,
        }
        return {name: secret for name, secret in known.items() if secret}
