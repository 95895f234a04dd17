"""Serves what `--map` names."""

import asyncio
import mimetypes
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from liveavatar_testkit.redirect.streams import Head, Stream

MAX_FILE_BYTES = 64 * 2**20
# A system's own table may lack these, or take `.ts` for a video. Runtimes refuse a wrong one.
_TYPES = {
    **dict.fromkeys((".js", ".mjs", ".cjs"), "text/javascript"),
    **dict.fromkeys((".ts", ".mts", ".cts"), "application/typescript"),
    ".jsx": "text/jsx",
    ".tsx": "text/tsx",
    ".wasm": "application/wasm",
}


def existing(folder: Path, name: str) -> Path | None:
    """The file or folder that the user has named, if we can see one there."""
    with suppress(OSError, RuntimeError, ValueError):
        if (path := folder / Path(name).expanduser()).is_file() or path.is_dir():
            return path.resolve()
    return None


async def serve_mapped(client: Stream, head: Head, mapped: Path, below: str) -> None:
    """`below` is the rest of the URL's path, if `mapped` is a folder."""
    path = head.target.partition("?")[0]
    try:
        if (file := _find(mapped, below)) is None:
            return await client.refuse(404, f"the folder that is mapped has no {below[:200]}")
        with file.open("rb") as opened:
            body = await asyncio.to_thread(opened.read, MAX_FILE_BYTES + 1)
    except OSError as error:
        return await client.refuse(502, f"cannot read {mapped}: {error.strerror}")
    if len(body) > MAX_FILE_BYTES:
        return await client.refuse(502, f"{file} is over {MAX_FILE_BYTES >> 20} MiB")
    kinds = (
        _TYPES.get(Path(name).suffix.lower()) or mimetypes.guess_type(name)[0]
        for name in (file.name, path)
    )
    kind = f"Content-Type: {next(filter(None, kinds), 'application/octet-stream')}"
    return await client.reply(200, body, kind, bodiless=head.method == "HEAD")


def _find(mapped: Path, below: str) -> Path | None:
    if not below and not mapped.is_dir():
        return mapped
    parts = unquote(below).split("/")
    # Any page may read these, so neither what lies above the folder nor a `.env` is served.
    if any(part.startswith(".") or set(part) & set("\\:\0") for part in parts):
        return None
    file = mapped.joinpath(*parts)
    return next((each for each in (file, file / "index.html") if each.is_file()), None)
