"""Runs a `Worker` for the npm package, so that `worker()` is written once for both languages.

Each line of input is a call, `{id, user, method, arguments}`, and gets a line of output,
`{id, result}` or `{id, error}`. When the input closes, the worker is stopped.
"""

import json
import sys
import threading
from contextlib import suppress
from typing import Any

from liveavatar_emulator.client import Control, Json
from liveavatar_testkit.agents.user import User, join
from liveavatar_testkit.agents.waiting import Waiter
from liveavatar_testkit.agents.worker import Worker


class _Bridge:
    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._users: dict[int, User] = {}
        self._writing = threading.Lock()

    def serve(self) -> None:
        for line in sys.stdin.buffer:
            # A call may wait for what a later one causes.
            threading.Thread(target=self._answer, args=(json.loads(line),), daemon=True).start()
        if self._worker:
            self._worker.stop()

    def _answer(self, call: Json) -> None:
        try:
            reply = {"result": self._perform(call)}
        except Exception as error:  # noqa: BLE001
            reply = {"error": str(error)}
        with self._writing, suppress(OSError):
            print(json.dumps({"id": call["id"], **reply}), flush=True)

    def _perform(self, call: Json) -> Any:
        method, arguments = call["method"], call["arguments"]
        if method == "start":
            control = Control(arguments.pop("url"), arguments.pop("api_key"))
            self._worker = Worker(control, **arguments)
            return self._worker.__enter__().agent_name
        if method == "join_session":
            control = Control(arguments["url"], arguments["api_key"])
            result = join(control, Waiter(control), {"session_id": arguments.get("session_id")})
        else:
            member = getattr(self._users[call["user"]] if "user" in call else self._worker, method)
            result = member(**arguments) if callable(member) else member
        if not isinstance(result, User):
            return result
        self._users[call["id"]] = result
        return {"user": call["id"], "room": result.room, "identity": result.identity}


if __name__ == "__main__":
    _Bridge().serve()
