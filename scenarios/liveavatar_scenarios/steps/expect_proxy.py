"""`expect.no_stray_token` and `expect.no_leak`: what a proxy must not do, wherever it shows."""

from liveavatar_scenarios.evidence import quote_entry
from liveavatar_scenarios.failures import StepFailed, show_lines
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, step


@step("expect.no_stray_token", proxy=lambda _: True, alone=True)
async def no_stray_token(stage: Stage, fields: Fields) -> None:
    if strays := await stage.strays.take():
        raise StepFailed(
            "the proxy asked LiveAvatar for a token that is for no customer",
            notes=[("upstream", show_lines(map(quote_entry, strays)))],
            hint="ask the backend for the config first, and go no further if it refuses the key",
        )


@step("expect.no_leak", proxy=lambda _: True)
async def no_leak(stage: Stage, fields: Fields) -> None:
    for reply in stage.web.proxy_replies:
        for part, text in (("headers", "\n".join(reply.headers.values())), ("body", reply.text)):
            for name, secret in stage.web.secrets.items():
                if secret in text:
                    label = f"in the {part} of a reply"
                    raise StepFailed(f"{name} reached the browser", label, notes=reply.notes())
