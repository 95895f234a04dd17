"""The faults that a test has added. One that never fired has proved nothing."""

from collections import deque
from collections.abc import Collection
from fnmatch import filter as fitting
from typing import NamedTuple

from liveavatar_contracts.registry import emulated_services
from liveavatar_contracts.wires import message_names
from liveavatar_emulator.core.faults import MAX_FAULTS, Fault, FaultOwner
from liveavatar_emulator.core.faults.specs import TARGETS, Spec

_SOCKET_EFFECTS = ("close_socket", "drop_socket", "delay_connected", "starve_video")
_SOCKET_STAGES = ("socket", "connected")
_PROVOKE = "Provoke it while it is on, or mark it `optional: true`."
_HINTS = {
    "socket": "It needs a socket, and a FULL session has none, only a room. To cut the room's "
    "connection, use the effect `drop_signalling` at the stage `now` or `join`.",
    "room": "It needs a conversation in a room, and a LITE session has its own on its socket. "
    "Name one of the socket's messages, such as `agent.speak_ended`.",
}


class Unfired(NamedTuple):
    id: str  # For a preset, that of its first fault.
    target: str
    message: str
    hint: str


class AddedFaults:
    def __init__(self, account: FaultOwner) -> None:
        self._awaited: deque[tuple[Spec, list[Fault]]] = deque(maxlen=MAX_FAULTS)

    def note(self, spec: Spec, faults: list[Fault]) -> None:
        """`faults` are what `spec` stood for: a preset has several."""
        by_chance = all(fault.spec.get("probability", 1) < 1 for fault in faults)
        if not spec.get("optional", by_chance):
            self._awaited.append((spec, faults))

    def unfired(self, wires: Collection[str]) -> list[Unfired]:
        """Those that had to fire. A cleared one counts too.

        `wires` are those on which the account's sessions have their messages.
        """
        return [
            Unfired(
                faults[0].id,
                target,
                f"the fault on the {target} `{spec[target]}` never fired",
                _hint(spec, wires),
            )
            for spec, faults in self._awaited
            if not any(fault.has_fired for fault in faults)
            for target in spec.keys() & TARGETS
        ]


def _hint(spec: Spec, wires: Collection[str]) -> str:
    needed = _wires_of(spec)
    return _HINTS[needed.pop()] if wires and needed and needed.isdisjoint(wires) else _PROVOKE


def _wires_of(spec: Spec) -> set[str]:
    if spec.get("effect") in _SOCKET_EFFECTS or spec.get("stage") in _SOCKET_STAGES:
        return {"socket"}
    return {
        wire
        for direction in spec.keys() & {"event", "command"}
        for service in emulated_services()
        for wire in _HINTS
        if fitting(message_names(service, direction, wire), spec[direction])
    }
