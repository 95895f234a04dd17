"""Embeds: the route that makes one, its page for an iframe, and that page's session."""

import base64
import hashlib
from functools import cache, partial
from html import escape
from pathlib import Path

from aiohttp import web

from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import Catalogue, Request
from liveavatar_emulator.liveavatar.catalogue.items import Item, pick
from liveavatar_emulator.liveavatar.envelope import success
from liveavatar_emulator.liveavatar.hosting import Hosts
from liveavatar_emulator.liveavatar.session import SANDBOX_SECONDS, LiveAvatarSession
from liveavatar_emulator.livekit import BROWSER_CLIENT

HOST = "embed.liveavatar.com"
_RATIOS = {"horizontal": "16/9", "vertical": "9/16"}
_IN_A_SESSION = ("avatar_id", "is_sandbox", "max_session_duration")
_KEPT = (
    *_IN_A_SESSION,
    "context_id",
    "voice_id",
    "voice_agent_id",
    "default_language",
    "orientation",
)


class EmbedRoutes:
    """Each method is named after its operation."""

    def __init__(self, accounts: Accounts, hosts: Hosts) -> None:
        self._accounts = accounts
        self._hosts = hosts

    def create_embedding(self, call: Call, account: Account) -> Reply:
        catalogue, asked = account.part(Catalogue), call.body
        if asked.get("voice_agent_id") and (asked.get("voice_id") or asked.get("context_id")):
            message = "voice_agent_id excludes voice_id and context_id"
            raise errors.unprocessable((["body"], message))
        catalogue.check_avatar(asked["avatar_id"])
        for kind in ("context", "voice", "voice_agent"):
            catalogue.require(kind, asked.get(f"{kind}_id"))
        cap = SANDBOX_SECONDS if asked.get("is_sandbox") else account.settings.max_session_duration
        if (seconds := asked.get("max_session_duration") or 0) > cap:
            raise errors.duration_over_cap(int(seconds), int(cap))
        embed = catalogue.add("embed", pick(asked, *_KEPT))
        account.register(embed["id"])
        base = f"https://{HOST}" if call.vendor_urls else f"{call.base_url}/embed"
        url, ratio = f"{base}/v1/{embed['id']}", _RATIOS[embed["orientation"]]
        script = (
            f'<iframe src="{escape(url)}" allow="microphone" title="LiveAvatar Embed" '
            f'style="aspect-ratio: {ratio};"></iframe>'
        )
        data = {"embed_id": embed["id"], "url": url, "script": script}
        return success(data | pick(embed, "orientation"))

    def show_embed(self, call: Call, account: Account) -> Reply:
        embed = account.part(Catalogue).get("embed", call.params["embed_id"])
        asked = call.query.get("orientation")
        orientation = asked if asked in _RATIOS else embed["orientation"]
        headers = {"Content-Type": "text/html; charset=utf-8"}
        return Reply(200, f"(the {orientation} page)", headers, partial(_page, orientation))

    def start_embed(self, call: Call, account: Account) -> Reply:
        catalogue = account.part(Catalogue)
        embed = catalogue.get("embed", call.params["embed_id"])
        maker = self._accounts.owner(embed["id"]) or account
        session = LiveAvatarSession(account, _request(embed), maker.key, embed_id=embed["id"])
        call.session_id = session.id
        session.start()
        avatar = catalogue.get("avatar", embed["avatar_id"])
        data = self._hosts.open(session, call) | {
            "name": avatar["name"],
            "agent_type": session.agent_type,
        }
        return success(data, "Session created successfully", 201)


def add_vendor_path(app: web.Application, gateway: Gateway) -> None:
    """Under redirection, pages hold the vendor's own URL."""

    async def to_page(request: web.Request) -> web.StreamResponse:
        if request.host.lower().removesuffix(":443") != HOST:
            return await gateway.refuse("liveavatar", request)
        return web.Response(status=307, headers={"Location": f"/embed{request.raw_path}"})

    app.router.add_get("/v1/{id:[0-9a-fA-F-]{36}}", to_page)


def _request(embed: Item) -> Request:
    """The token request that an embed stands for."""
    request = pick(embed, *_IN_A_SESSION)
    if agent_id := embed.get("voice_agent_id"):
        return request | {"voice_agent": {"id": agent_id}}
    # An unknown embed was made in the vendor's dashboard, and has a context that we do not know.
    persona = {"context_id": embed["id"]} | pick(embed, "context_id", "voice_id")
    persona["language"] = (embed.get("default_language") or "en").partition("-")[0]
    return request | {"mode": "FULL", "avatar_persona": persona}


@cache
def _page(orientation: str) -> bytes:
    """It holds nobody's text: its script gets that as JSON, and shows it as text."""
    own = (Path(__file__).with_name(name) for name in ("page.html", "page.js"))
    html, page, room = (path.read_text("utf-8") for path in (*own, BROWSER_CLIENT))
    script = room.replace("\nexport ", "\n") + page.replace('import { Room } from "./room.js";', "")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    html = html.replace("$digest", digest).replace("$orientation", orientation)
    return html.replace("$script", script).encode()
