"""`plugin.*`: the chatbot plugin, which reaches the service through the proxy."""

from liveavatar_scenarios.clients.plugin import PluginClient
from liveavatar_scenarios.references import as_text
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.customers import customer_key
from liveavatar_scenarios.steps.http import status_list
from liveavatar_scenarios.steps.registry import Fields, step


@step("plugin.start", opens=True, proxy=lambda _: True)
async def start(stage: Stage, fields: Fields) -> None:
    key, conversation_id = customer_key(stage, fields), fields.get("conversation_id")
    plugin = PluginClient(stage, key, conversation_id, real=fields.get("real", False))
    await stage.add(fields.get("as", "plugin"), plugin).start(
        status_list(fields.get("pass_on", []))
    )


@step("plugin.open", opens=True, proxy=lambda _: True)
async def open_(stage: Stage, fields: Fields) -> None:
    await start(stage, fields)
    plugin = stage.client(fields, PluginClient)
    await plugin.join()
    await plugin.command("avatar.speak_text", plugin.values["greeting"])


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
