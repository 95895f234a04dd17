"""Which of the backend's customers a step means."""

from liveavatar_scenarios.failures import StepFailed
from liveavatar_scenarios.references import suggest
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields


def customer_key(stage: Stage, fields: Fields) -> str:
    keys = {
        name: value["api_key"]
        for name, value in stage.variables.items()
        if isinstance(value, dict) and "api_key" in value
    }
    if (name := fields.get("customer", "customer")) not in keys:
        hint = suggest(name, list(keys))
        raise StepFailed(f"`given` has no customer named `{name}`", at=("customer",), hint=hint)
    return str(keys[name])
