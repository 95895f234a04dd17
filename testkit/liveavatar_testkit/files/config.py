"""Reads a config file, such as `liveavatar.yaml`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any

from liveavatar_contracts import hosts
from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
from liveavatar_contracts.files.documents import MAX_DIAGNOSTICS, Document, read_documents
from liveavatar_contracts.text.addresses import read_page_url
from liveavatar_contracts.text.suggestions import suggest
from liveavatar_emulator.seeding import Seeding
from liveavatar_testkit.redirect.rules import mapped_place, read_mapped_url, read_route
from liveavatar_testkit.shell import in_folder

SCHEMA = "control.config"
_PLAIN_OPTIONS = ("offline", "stand_ins", "with_proxy", "fake_key")


@dataclass(frozen=True)
class Config:
    document: Document
    seeding: Seeding

    @property
    def folder(self) -> Path:
        """Its paths start here, and its commands run here."""
        return self.document.path.parent

    @property
    def app(self) -> dict[str, Any]:
        return dict(self.document.data.get("app", {}))

    @property
    def defaults(self) -> dict[str, Any]:
        """For the commands' options, by the names of their parameters."""
        data, app = self.document.data, self.app
        found = {name: data.get(name) for name in _PLAIN_OPTIONS}
        for name, command in (("proxy_cmd", data.get("proxy_cmd")), ("app_cmd", app.get("cmd"))):
            found[name] = command and in_folder(self.folder, command)
        for name in ("start", "stop"):
            found[name] = [app[name]] if isinstance(app.get(name), str) else app.get(name)
        found["app_url"] = app.get("url")
        found["storage_state"] = app.get("storage_state") and self.file(app["storage_state"])
        switches = {name: data[name] for name in ("isolate", "vendor_urls") if name in data}
        return switches | {name: value for name, value in found.items() if value}

    @property
    def routes(self) -> dict[str, str | None]:
        return dict(starmap(read_route, self.document.data.get("route", {}).items()))

    @property
    def mapped_files(self) -> dict[tuple[str, str], Path]:
        """Raises `InvalidFile`. The files may be installed later, so only their user looks."""
        from liveavatar_testkit.redirect.mapped_files import existing

        files = {}
        for url, name in self.document.data.get("map", {}).items():
            if not (file := existing(self.folder, name)):
                raise InvalidFile([Diagnostic("no such file", self.document.place(("map", url)))])
            files[mapped_place(url, file.is_dir())] = file
        return files

    def file(self, name: str) -> Path:
        return self.folder / os.path.expanduser(name)  # noqa: PTH111 (it does not raise)


def load_config(path: Path) -> Config:
    """Raises `InvalidFile`."""
    document, *others = read_documents(path, SCHEMA)
    if others:
        label = "a config file holds one"
        raise InvalidFile([Diagnostic("a second document", others[0].place(), label)])
    seeding = Seeding(document.data)
    diagnostics = [
        Diagnostic(message, document.place(where, key=True)) for where, message in seeding.problems
    ]
    if diagnostics := [*diagnostics, *_problems(document)]:
        raise InvalidFile(diagnostics[:MAX_DIAGNOSTICS])
    return Config(document, seeding)


def _problems(document: Document) -> Iterator[Diagnostic]:
    data = document.data
    for index, name in enumerate(data.get("stand_ins", ())):
        if name not in hosts.stand_ins():
            hint = ("hint", suggest(name, list(hosts.stand_ins())))
            yield Diagnostic("no such stand-in", document.place(("stand_ins", index)), "", [hint])
    for host, target in data.get("route", {}).items():
        try:
            read_route(host, target)
        except ValueError as error:
            yield Diagnostic("invalid route", document.place(("route", host), key=True), str(error))
    urls: list[tuple[Any, ...]] = [(read_mapped_url, u, ("map", u)) for u in data.get("map", {})]
    urls += [(read_page_url, data["app"]["url"], ("app", "url"))] if "app" in data else []
    for read, url, path in urls:
        try:
            read(url)
        except ValueError as error:
            yield Diagnostic("invalid URL", document.place(path, key=path[0] == "map"), str(error))
