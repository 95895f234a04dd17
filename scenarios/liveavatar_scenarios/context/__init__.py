"""All that the steps of one running scenario share."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, TypeVar

from liveavatar_contracts.text.suggestions import suggest
from liveavatar_emulator.client import AsyncControl
from liveavatar_scenarios.app import AgentProgram, Browsing, TokenServer
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.context.faults import AddedFault, await_triggers
from liveavatar_scenarios.context.journal import Journal
from liveavatar_scenarios.context.unfinished import Unfinished
from liveavatar_scenarios.context.web import Web
from liveavatar_scenarios.events import Door, Screenshot
from liveavatar_scenarios.failures import StepFailed
from liveavatar_scenarios.scenario import Step

AnyClient = TypeVar("AnyClient", bound=Client)


@dataclass
class Context:
    control: AsyncControl
    journal: Journal
    web: Web
    door: Door
    step: Step
    # Held while joining a room; the scenarios of a run share it.
    handshakes: asyncio.Semaphore
    # Multiplies the real time that a proxy is given.
    patience: float = 1.0
    variables: dict[str, Any] = field(default_factory=dict)
    # Names of the clients, latest last. A client that loses its name still has to be closed.
    named: dict[str, Client] = field(default_factory=dict)
    clients: list[Client] = field(default_factory=list)
    # The `seq` of journal entries that have satisfied an expectation.
    claimed: set[int] = field(default_factory=set)
    # Set by a step that breaks a schema on purpose; it lasts for that step.
    malformed: bool = False
    joined_room: bool = False
    faults: list[AddedFault] = field(default_factory=list)
    unfinished: Unfinished = field(default_factory=Unfinished)
    browsing: Browsing | None = None
    agent: AgentProgram | None = None
    server: TokenServer | None = None
    screenshots: list[Screenshot] = field(default_factory=list)

    def add(self, name: str, client: AnyClient) -> AnyClient:
        self.named.pop(name, None)
        self.named[name] = client
        self.clients.append(client)
        self.variables[name] = client.values
        return client

    def client(self, fields: dict[str, Any], kind: type[AnyClient]) -> AnyClient:
        """The client that the step names with `as`, or else the latest of that kind."""
        fitting = {name: c for name, c in self.named.items() if isinstance(c, kind)}
        if not fitting:
            raise StepFailed(f"no {kind.noun} is open", hint=f"open one first, with {kind.opener}")
        name = fields.get("as", list(fitting)[-1])
        if name not in fitting:
            hint = suggest(name, list(fitting))
            raise StepFailed(f"no {kind.noun} is named `{name}`", at=("as",), hint=hint)
        return fitting[name]

    async def drain(self) -> None:
        """Return once every message has arrived, and every client has reacted to it."""
        busy = True
        while busy:
            await self.journal.refresh()
            for client in self.clients:
                await client.flush_sent()
            await self.journal.await_models()
            seen = self.journal.cursor
            for client in self.clients:
                await client.flush_received()
            busy = any([await client.react() for client in self.clients])
            busy = busy or self.journal.cursor != seen

    async def await_triggers(self) -> None:
        """Give a proxy the time to meet the faults that are on, before they are taken away."""
        if self.web.proxy_replies:
            await await_triggers(self.faults, self.control, self.journal, self.patience)

    async def close(self) -> None:
        await self.unfinished.close()
        await asyncio.gather(*(client.close() for client in self.clients))
