"""Rules that can fail a test, though nobody has seen the service object."""

from dataclasses import dataclass

from liveavatar_contracts.journal import Entry, Moment
from liveavatar_emulator.findings.engine import Finding, Rule
from liveavatar_emulator.liveavatar.unconfirmed import GUIDE, caveat


@dataclass(frozen=True, slots=True)
class UnconfirmedRule(Rule):
    """Its findings say what they rest on, and how to turn them off."""

    rests_on: str = GUIDE

    def at(self, entry: Entry | Moment, message: str, fix: str | None = None) -> Finding:
        found = Rule.at(self, entry, message, fix)
        found.fix += " " + caveat(self.rests_on, f"ignore_rules: [{self.name}]")
        return found
