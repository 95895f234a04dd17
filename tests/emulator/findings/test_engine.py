import pytest

from liveavatar_emulator.client import ControlError
from liveavatar_emulator.findings.engine import MAX_FINDINGS_PER_RULE, MAX_REMEMBERED, Recent
from liveavatar_emulator.findings.rulebook import WATCHERS, rules
from tests.emulator.api import FULL


def found(control, **options):
    return control.findings(**options)["findings"]


def test_a_repeat_is_counted_at_its_first_place(api, control):
    for _ in range(3):
        api.token(FULL | {"sandbox": True})
    first = control.journal(wire="http")["entries"][0]
    assert found(control) == [
        {
            "rule": "unknown_field",
            "severity": "warning",
            "message": "POST /v1/sessions/token has no field `sandbox`, so the service ignores it. "
            "Did you mean `is_sandbox`?",
            "fix": "Send `is_sandbox` in place of `sandbox`.",
            "seq": first["seq"],
            "session_id": first["session_id"],
            "count": 3,
        }
    ]


def test_a_flood_of_one_rule_is_bounded_and_hides_no_other(api, control):
    for call in range(8):
        api.token(FULL | {f"x{call}_{field}": 1 for field in range(10)})
    api.call("POST", "/v1/streaming.new")
    *flood, last = found(control)
    assert (len(flood), sum(each["count"] for each in flood)) == (MAX_FINDINGS_PER_RULE, 80)
    assert last["rule"] == "old_heygen_route"


def test_asking_for_the_final_verdict_changes_nothing(api, control):
    session = api.open()
    assert found(control, final=True) == found(control, final=True) != []
    assert found(control) == []
    api.call("POST", "/v1/sessions/stop", bearer=session["session_token"])
    assert found(control, final=True) == []


def test_a_rule_is_ignored_by_name(api, control):
    api.open(FULL | {"extra": 1})
    control.configure(ignore_rules=["session_never_stopped"])
    assert [each["rule"] for each in found(control, final=True)] == ["unknown_field"]


def test_a_finding_shows_no_token(api, control):
    token = api.token().data["session_token"]
    api.get(f"/v1/{token}")
    api.token(FULL | {token: 1})
    assert [each["rule"] for each in found(control)] == ["unknown_route", "unknown_field"]
    assert token[40:60] not in str(found(control))


def test_a_bad_query_is_refused(control):
    with pytest.raises(ControlError, match="final: expected one of"):
        control.call("GET", "findings", query={"final": "maybe"})


def test_a_full_table_forgets_its_oldest_row():
    table = Recent()
    for key in range(MAX_REMEMBERED + 1):
        table.put(key, None)
    assert list(table) == list(range(1, MAX_REMEMBERED + 1))


def test_no_two_rules_share_a_name():
    assert len(rules()) == sum(len(kind.rules) for kind in WATCHERS)
