"""Everything that can be exported, by name."""

from collections.abc import Callable
from functools import partial

from liveavatar_contracts.exports.asyncapi import asyncapi
from liveavatar_contracts.exports.openapi import openapi
from liveavatar_contracts.exports.parts import Json
from liveavatar_contracts.registry import definitions, schema, services
from liveavatar_contracts.wires import messages, routes


def documents(version: str) -> dict[str, Callable[[], Json]]:
    """For each service: `<service>.openapi` and `.asyncapi` where it has any, then its schemas."""
    found: dict[str, Callable[[], Json]] = {}
    for service in services():
        if routes(service):
            found[f"{service}.openapi"] = partial(openapi, service, version)
        if messages(service):
            found[f"{service}.asyncapi"] = partial(asyncapi, service, version)
        for name in (f"{service}.{shape}" for shape in sorted(definitions(service))):
            found[name] = partial(schema, name)
    return found
