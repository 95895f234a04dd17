"""`plugin.*`: the chatbot plugin, which reaches the service through the proxy."""

from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_contracts.patterns.references import as_text
from liveavatar_scenarios.clients.plugin import PluginClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.steps.customers import customer_key
from liveavatar_scenarios.steps.http import status_list
from liveavatar_scenarios.steps.registry import Fields, at_once, step


@step("plugin.create", opens=True, proxy=lambda _: True)
async def create(context: Context, fields: Fields) -> None:
    manner = {"real": fields.get("real", False), "reports": fields.get("reports", True)}
    plugin = PluginClient(context, customer_key(context, fields), **manner)
    request = fields.get("request", {"conversation_id": fields.get("conversation_id")})
    context.add(fields.get("as", "plugin"), plugin)
    await plugin.create(request, status_list(fields.get("pass_on", [])))


@step("plugin.start", opens=True, proxy=lambda _: True)
async def start(context: Context, fields: Fields) -> None:
    await create(context, fields)
    await context.client(fields, PluginClient).start()


@step("plugin.start_session")
async def start_session(context: Context, fields: Fields) -> None:
    await context.client(fields, PluginClient).start()


@step("plugin.join")
async def join(context: Context, fields: Fields) -> None:
    await context.client(fields, PluginClient).join()


@step("plugin.open", opens=True, proxy=lambda _: True)
async def open_(context: Context, fields: Fields) -> None:
    await start(context, fields)
    plugin = context.client(fields, PluginClient)
    await plugin.join()
    await plugin.command("avatar.speak_text", plugin.values["greeting"])


@step("plugin.send")
async def send(context: Context, fields: Fields) -> None:
    plugin = context.client(fields, PluginClient)
    await plugin.send(fields["data"], fields.get("topic", COMMAND_TOPIC))


@step("plugin.type", short="text")
async def type_(context: Context, fields: Fields) -> None:
    await context.client(fields, PluginClient).type(as_text(fields["text"]))


@step("plugin.speak_text", short="text")
async def speak_text(context: Context, fields: Fields) -> None:
    await context.client(fields, PluginClient).command("avatar.speak_text", as_text(fields["text"]))


@step("plugin.report")
async def report(context: Context, fields: Fields) -> None:
    for role in (name for name in fields if name in ("user", "avatar")):
        plugin = context.client(fields, PluginClient)
        texts = fields[role] if isinstance(fields[role], list) else [fields[role]]
        await at_once(plugin.report(role, as_text(text)) for text in texts)


@step("plugin.close")
async def close(context: Context, fields: Fields) -> None:
    plugin = context.client(fields, PluginClient)
    await plugin.stop()
    # The real plugin does not report a speech that its own stop cuts short.
    plugin.listening = False
    await plugin.leave()


@step("plugin.leave")
async def leave(context: Context, fields: Fields) -> None:
    await context.client(fields, PluginClient).leave()
