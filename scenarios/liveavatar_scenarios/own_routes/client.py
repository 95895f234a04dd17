"""A visitor of a page that gets its session from its server's own routes."""

from liveavatar_contracts.own_routes.browser import Browser
from liveavatar_contracts.own_routes.replies import (
    SHARED,
    NoSession,
    merged,
    pieces,
    trouble_with,
)
from liveavatar_contracts.own_routes.routes import Call
from liveavatar_contracts.patterns.references import Missing
from liveavatar_contracts.text.tokens import tokens_in
from liveavatar_scenarios.app import TokenServer
from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.web import NO_BODY, NoReply, Reply
from liveavatar_scenarios.failures import Note, StepFailed, Unreachable

_TOKENS = ("session_token", "livekit_client_token")


class VisitorClient(SessionClient):
    noun = "visit"
    opener = "`visitor.ask`"

    def __init__(self, context: Context, server: TokenServer) -> None:
        super().__init__(context)
        self._server, self._browser = server, Browser()
        self.companions: list[VisitorClient] = []
        """The other visitors of a step with `copies`."""
        self.latest_call = server.routes.token
        self.reply: Reply | NoReply | None = None
        self.trouble: NoSession | None = None
        """Why the latest call has left the visitor without a session of their own."""

    @property
    def has_stop_route(self) -> bool:
        return self._server.routes.stop is not None

    @property
    def is_started(self) -> bool:
        return "livekit_client_token" in self.values

    async def ask(self, wait: float) -> None:
        """The server's part in getting a session. It ends at the first `trouble`."""
        for operation, call in self._server.routes.asking():
            if self.trouble or self.is_started:
                return
            await self._call(operation, call, wait)
            if self.trouble and operation == "login":
                title = f"the log-in's {call} gave {self.trouble.cause}"
                raise StepFailed(title, notes=self.notes())

    async def stop_through_server(self, wait: float) -> None:
        assert self._server.routes.stop
        await self._call("stop_session", self._server.routes.stop, wait)

    def notes(self) -> list[Note]:
        return self.reply.notes() if isinstance(self.reply, Reply) else []

    async def _call(self, operation: str, call: Call, wait: float) -> None:
        self.latest_call, web = call, self.context.web
        try:
            method, path, headers, json, text = self._browser.request(call)
            sent = NO_BODY if json is None else json
            self.reply = reply = await web.call(
                "visitor", "proxy", method, path, headers, sent, text=text, wait=wait, is_own=True
            )
            self._browser.keep_cookies(reply.set_cookies)
            self.trouble = await self._take_session(reply)
            if not self.trouble and (reply.status >= 400 or "session_id" not in self.values):
                routes, got = self._server.routes, (reply.status, reply.headers, reply.text)
                self.trouble = trouble_with(operation, routes, *got)
                # Each further call might start a real session.
                web.claims.wiring.is_wrong |= bool(self.trouble and self.trouble.is_foreign)
            if not self.trouble:
                self._browser.capture(call, reply.status, reply.headers, reply.body)
        except NoReply as failure:
            if not await web.proxy_listens():
                raise Unreachable(
                    "the server cannot be reached", f"it went during {call}"
                ) from None
            self.reply, self.trouble = failure, NoSession("no reply", failure.label)
        except Missing as missing:
            raise StepFailed(f"{call}: {missing}", notes=self.notes(), hint=missing.hint) from None

    async def _take_session(self, reply: Reply) -> NoSession | None:
        # The emulator cannot tell of a token whose session ended with an earlier scenario.
        holders, me = self._server.token_holders, self._browser.id
        is_shared = any(holders.get(each, me) != me for each in tokens_in(reply.whole_text))
        control = self.context.control
        asked = ({"text": piece, "visitor": me} for piece in pieces(reply.whole_text))
        found = merged([await control.call("POST", "replies", "claim", body=one) for one in asked])
        if is_shared or (found["session"] and found["session"]["shared"]):
            return NoSession(SHARED, "")
        if found["session"]:
            tokens = {name: found[name] for name in _TOKENS if name in found}
            holders.update(dict.fromkeys(tokens.values(), me))
            got = {"session_id": found["session"]["id"], **tokens}
            self._browser.values |= got
            # Never at the address that the server gave, which may be its own LiveKit's.
            self.values |= got | {"livekit_url": "ws" + control.url.removeprefix("http")}
        return None
