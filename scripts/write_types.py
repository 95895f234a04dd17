"""Generates the npm package's types from the schemas, into js/src/generated."""

import json
import shutil
import subprocess
from pathlib import Path

from liveavatar_contracts.exports.openapi import openapi
from liveavatar_contracts.exports.parts import components
from liveavatar_contracts.journal.names import known
from liveavatar_contracts.registry import definitions, emulated_services
from liveavatar_contracts.wires import message_names, routes
from liveavatar_emulator.findings.rulebook import rules

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "js" / "src" / "generated"


def names():
    services = emulated_services()
    all_routes = [route for service in services for route in routes(service)]

    def listed(shape):
        return [name for s in services for name in definitions(s).get(shape, {}).get("enum", ())]

    unions = {
        "EntryName": known("name"),
        "OperationName": known("operation"),
        "RouteName": [name for route in all_routes for name in (route.operation, route.name)],
        "EventName": [name for s in services for name in message_names(s, "event")],
        "CommandName": [name for s in services for name in message_names(s, "command")],
        "ServiceName": services,
        "ErrorName": listed("error_name"),
        "EndReason": listed("end_reason"),
        "RuleName": rules(),
    }
    lines = [
        f"export type {name} = {' | '.join(map(json.dumps, sorted(set(values))))};"
        for name, values in unions.items()
    ]
    return "\n".join([*lines, ""])


def shapes():
    document = openapi("control", "")
    document["paths"] = {}
    document["components"]["schemas"] |= components(["control.ready", "control.redirection"])
    tool = shutil.which("openapi-typescript", path=ROOT / "node_modules" / ".bin")
    options = ["--default-non-nullable", "false", "--empty-objects-unknown"]
    return subprocess.check_output([tool, *options], input=json.dumps(document), encoding="utf-8")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for write in (names, shapes):
        (FOLDER / f"{write.__name__}.ts").write_text(write(), "utf-8")
