"""`plugin.*`: the chatbot plugin, which reaches the service through the proxy."""

from liveavatar_scenarios.clients.plugin import PluginClient
from liveavatar_scenarios.clients.room import COMMAND_TOPIC
from liveavatar_scenarios.references import as_text
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.customers import customer_key
from liveavatar_scenarios.steps.http import status_list
from liveavatar_scenarios.steps.registry import Fields, step


@step("plugin.create", opens=True, proxy=lambda _: True)
async def create(stage: Stage, fields: Fields) -> None:
    manner = {"real": fields.get("real", False), "reports": fields.get("reports", True)}
    plugin = PluginClient(stage, customer_key(stage, fields), **manner)
    request = fields.get("request", {"conversation_id": fields.get("conversation_id")})
    stage.add(fields.get("as", "plugin"), plugin)
    await plugin.create(request, status_list(fields.get("pass_on", [])))


@step("plugin.start", opens=True, proxy=lambda _: True)
async def start(stage: Stage, fields: Fields) -> None:
    await create(stage, fields)
    await stage.client(fields, PluginClient).start()


@step("plugin.start_session")
async def start_session(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, PluginClient).start()


@step("plugin.join")
async def join(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, PluginClient).join()


@step("plugin.open", opens=True, proxy=lambda _: True)
async def open_(stage: Stage, fields: Fields) -> None:
    await start(stage, fields)
    plugin = stage.client(fields, PluginClient)
    await plugin.join()
    await plugin.command("avatar.speak_text", plugin.values["greeting"])


@step("plugin.send")
async def send(stage: Stage, fields: Fields) -> None:
    plugin = stage.client(fields, PluginClient)
    await plugin.send(fields["data"], fields.get("topic", COMMAND_TOPIC))


@step("plugin.type", short="text")
async def type_(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, PluginClient).type(as_text(fields["text"]))


@step("plugin.speak_text", short="text")
async def speak_text(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, PluginClient).command("avatar.speak_text", as_text(fields["text"]))


@step("plugin.report")
async def report(stage: Stage, fields: Fields) -> None:
    for role in (name for name in fields if name in ("user", "avatar")):
        await stage.client(fields, PluginClient).report(role, as_text(fields[role]))


@step("plugin.close")
async def close(stage: Stage, fields: Fields) -> None:
    plugin = stage.client(fields, PluginClient)
    await plugin.stop()
    # The real plugin does not report a speech that its own stop cuts short.
    plugin.listening = False
    await plugin.leave()


@step("plugin.leave")
async def leave(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, PluginClient).leave()
