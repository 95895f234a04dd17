"""The calls that the proxy makes to the Petya backend."""

from typing import Any, NamedTuple

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.transcript import Message
from liveavatar_proxy.upstream.calls import Reply, Service, segment


class AvatarConfig(NamedTuple):
    avatar_id: str
    voice_id: str | None
    context_id: str | None
    intro: str | None


class Backend:
    def __init__(self, service: Service, service_secret: str) -> None:
        self._service = service
        self._service_secret = service_secret

    async def config(self, customer_key: str) -> AvatarConfig:
        """Also the check of the key: only the backend knows its customers."""
        reply = await self._service.call(
            "GET", "/api/v1/avatar/config", {"X-Api-Key": customer_key}
        )
        if reply.status in (401, 403):
            raise RequestError(
                401, "invalid_api_key", "The backend does not accept this X-Api-Key."
            )
        if not reply.ok:
            what = f"answered the config call with status {reply.status}"
            raise reply.explains(self._service.failure(what))
        avatar_id = self._text(reply, "avatarId")
        if avatar_id is None:
            raise self._service.failure("sent a config without an avatarId")
        return AvatarConfig(
            avatar_id=avatar_id,
            voice_id=self._text(reply, "voiceId"),
            # The backend's own notes use both names.
            context_id=self._text(reply, "knowledgeBaseId") or self._text(reply, "contextId"),
            intro=self._text(reply, "intro"),
        )

    async def post_message(
        self, customer_key: str, conversation_id: str, message: Message, delivery_id: str
    ) -> Reply:
        body = {"content": message.text, "isFromUser": message.role == "user"}
        return await self._post(customer_key, conversation_id, "messages", body, delivery_id)

    async def post_status(
        self, customer_key: str, conversation_id: str, body: dict[str, Any], delivery_id: str
    ) -> Reply:
        return await self._post(customer_key, conversation_id, "status", body, delivery_id)

    async def _post(
        self, customer_key: str, conversation_id: str, route: str, body: object, delivery_id: str
    ) -> Reply:
        headers = {
            "X-Api-Key": customer_key,
            "X-Avatar-Service-Secret": self._service_secret,
            "Idempotency-Key": delivery_id,
        }
        path = f"/api/v1/avatar/conversations/{segment(conversation_id)}/{route}"
        return await self._service.call("POST", path, headers, body)

    def _text(self, reply: Reply, name: str) -> str | None:
        value = reply.body.get(name)
        if value is not None and not isinstance(value, str):
            raise self._service.failure(f"sent a config whose {name} is not a string")
        return value or None
