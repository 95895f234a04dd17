"""Which of the backend's customers a step means."""

from liveavatar_contracts.text.suggestions import suggest
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import StepFailed
from liveavatar_scenarios.steps.registry import Fields


def customers(context: Context) -> dict[str, Fields]:
    """By the names that `given` has for them."""
    return {
        name: value
        for name, value in context.variables.items()
        if isinstance(value, dict) and value.keys() >= {"api_key", "avatar_id", "intro"}
    }


def customer_key(context: Context, fields: Fields) -> str:
    known = customers(context)
    if (name := fields.get("customer", "customer")) not in known:
        hint = suggest(name, list(known))
        raise StepFailed(f"`given` has no customer named `{name}`", at=("customer",), hint=hint)
    return str(known[name]["api_key"])
