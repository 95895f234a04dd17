"""What a tab sends and receives, apart from what the journal already has."""

from __future__ import annotations

import re
import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from liveavatar_contracts.text.addresses import is_loopback

if TYPE_CHECKING:
    from playwright.async_api import Page, Request, Response, WebSocket

MAX_KEPT_REPLIES = 2000
MAX_KEPT_PROBLEMS = 50
# So many calls of one URL are polling.
POLLS = 3

# The page cannot go on until these have arrived whole. Any other reply may be a stream.
_BLOCKING = ("document", "script", "stylesheet")
_CALLS = ("fetch", "xhr")
_READABLE = ("document", "script", *_CALLS)
# A dev server's socket for hot reloading is no part of the app.
_RELOADING = ("hmr", "?token=", "sockjs-node", "livereload")
_URL = re.compile(r"((?:http|ws)s?://)(?:[^/\s]*@)?([^\s?]*)(?:\?\S*)?")


class Traffic:
    def __init__(self, page: Page) -> None:
        self.replies: deque[Response] = deque(maxlen=MAX_KEPT_REPLIES)
        # Each call that failed, or was refused.
        self.problems: deque[str] = deque(maxlen=MAX_KEPT_PROBLEMS)
        # The hosts beyond this machine that did not answer.
        self.unreachable: set[str] = set()
        # The latest call that was answered with 429, if any.
        self.rate_limited: str | None = None
        self.calls = 0
        # It stands still while a page only repeats itself, as when it polls.
        self.progress = 0
        self._sockets: list[WebSocket] = []
        self._pending: dict[Request, float] = {}
        self._arriving: dict[Request, Response] = {}
        self._new_answers: deque[Response] = deque(maxlen=MAX_KEPT_PROBLEMS)
        self._paths: Counter[str] = Counter()
        self._polls: Counter[str] = Counter()
        page.on("request", self._began)
        page.on("response", self._answered)
        page.on("requestfinished", self._ended)
        page.on("requestfailed", self._failed)
        page.on("websocket", lambda socket: self._sockets.append(socket))

    def is_waiting(self, longest: float = float("inf")) -> bool:
        """A call that is older than `longest` seconds is taken for a long poll."""
        since = time.monotonic() - longest
        return any(
            began > since or request.resource_type in _BLOCKING
            for request, began in self._pending.items()
        )

    def new_answers(self) -> Iterator[Response]:
        """The whole replies to the page's calls, once each."""
        while self._new_answers:
            yield self._new_answers.popleft()

    @property
    def room_hosts(self) -> set[str]:
        urls = (urlsplit(socket.url) for socket in self._sockets)
        return {url.hostname or "" for url in urls if "rtc" in url.path.split("/")}

    @property
    def has_own_socket(self) -> bool:
        """Whether a server of the app could tell by a socket that the page has gone."""
        urls = (socket.url for socket in self._sockets if not socket.is_closed())
        return any(not any(part in url for part in ("/rtc", *_RELOADING)) for url in urls)

    @property
    def listens_to_own_server(self) -> bool:
        """By a socket, a stream of events, or polls."""
        return self.has_own_socket or any(count >= POLLS for count in self._polls.values())

    def _began(self, request: Request) -> None:
        self._pending[request] = time.monotonic()
        self.calls += request.resource_type in _CALLS
        self._paths[path := _place(request)] += 1
        self.progress += self._paths[path] <= 2
        is_own = is_loopback(urlsplit(path).hostname or "") and "/rtc" not in path
        if is_own and request.method == "GET" and not any(part in path for part in _RELOADING):
            self._polls[path] += POLLS * (request.resource_type == "eventsource")
            self._polls[path] += request.resource_type in _CALLS

    def _answered(self, reply: Response) -> None:
        request = reply.request
        if request.resource_type not in _BLOCKING:
            self._pending.pop(request, None)
        if request.resource_type in _READABLE:
            self._arriving[request] = reply
        if reply.status >= 400 and request.resource_type in _READABLE:
            self.problems.append(f"{request.method} {_place(request)} -> {reply.status}")
        if reply.status == 429 and request.resource_type in _CALLS:
            self.rate_limited = _place(request)

    def _ended(self, request: Request) -> None:
        self._pending.pop(request, None)
        if reply := self._arriving.pop(request, None):
            self.replies.append(reply)
            self._new_answers.extend([reply] if request.resource_type in _CALLS else [])

    def _failed(self, request: Request) -> None:
        self._pending.pop(request, None)
        self._arriving.pop(request, None)
        if request.resource_type in _READABLE and request.failure != "net::ERR_ABORTED":
            self.problems.append(f"{request.method} {_place(request)} -> {request.failure}")
            if not is_loopback(host := urlsplit(request.url).hostname or "localhost"):
                self.unreachable.add(host)


def with_plain_urls(text: str) -> str:
    """Takes the password and the query out of each URL in it."""
    return _URL.sub(r"\1\2", text[:2000])[:200]


def _place(request: Request) -> str:
    return with_plain_urls(request.url)
