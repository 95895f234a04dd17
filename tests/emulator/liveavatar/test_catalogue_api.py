import base64
import io
import wave

import pytest

from liveavatar_emulator.liveavatar.catalogue import store
from tests.emulator.api import ANN, FULL, UNKNOWN, Api, request

SHOP = {"name": "Shop", "prompt": "Help ${name} in ${town}.", "opening_text": "Hi ${name}!"}
SECRET = {"secret_name": "Ours", "secret_value": "sk-very-private", "secret_type": "OPENAI_API_KEY"}


def names(api, path):
    return [item["name"] for item in api.get(path).data["results"]]


def test_public_routes_need_no_key(api):
    ann = request(api.url, "GET", "/v1/avatars/public").data["results"][0]
    assert (ann["id"], ann["space_id"], ann["default_voice"]["name"]) == (ANN, None, "Ann - IA")
    assert ann["preview_url"].startswith("data:image/svg+xml,%3Csvg")
    assert " ".join(ann) == (
        "id space_id type status name preview_url is_expired default_voice is_1080p"
        " created_at updated_at error_message"
    )
    assert {"language": "English", "code": "en"} in request(api.url, "GET", "/v1/languages").data
    assert "gpt-4o" in request(api.url, "GET", "/v1/llm-models").data["openai"]
    assert request(api.url, "GET", "/v1/avatars").status == 401


@pytest.mark.parametrize(
    ("plural", "path"),
    [
        ("avatars", "/v1/avatars?"),
        ("voices", "/v1/voices?voice_type=private&"),
        ("contexts", "/v1/contexts?"),
        ("voice_agents", "/v1/voice_agents?"),
    ],
)
def test_following_next_gives_every_item_once_newest_first(api, control, plural, path):
    control.stock(**{plural: [{"name": name} for name in "abcde"]})
    seen, url = [], f"{api.url}{path}page_size=2"
    while url:
        data = api.get(url.removeprefix(api.url)).data
        assert (data["count"], data["previous"] is None) == (5, not seen)
        seen += [item["name"] for item in data["results"]]
        url = data["next"]
    assert seen == list("edcba")
    assert api.get(f"{path}page_size=101").status == 422


def test_a_context_is_made_changed_copied_and_deleted(api, control):
    links = [{"url": "https://shop.example", "faq": None}]
    made = api.call("POST", "/v1/contexts", SHOP | {"links": links, "id": UNKNOWN}).data
    path = f"/v1/contexts/{made['id']}"
    assert made["id"] != UNKNOWN
    assert made["required_dynamic_variables"] == ["name", "town"]
    control.advance(60)
    changed = api.call("PATCH", path, SHOP | {"prompt": "Help."}).data
    assert changed == api.get(path).data
    assert (changed["required_dynamic_variables"], changed["links"]) == (["name"], made["links"])
    assert changed["created_at"] == made["created_at"] < changed["updated_at"]
    assert control.journal(operation="create_context")["entries"][0]["reply"]["data"] == made
    for _ in range(2):
        assert api.call("POST", f"{path}/copy").data["prompt"] == "Help."
    api.call("DELETE", path)
    assert api.get(path).error == (404, 4004, "Context not found")
    assert names(api, "/v1/contexts") == ["Shop (copy 2)", "Shop (copy 1)"]


def test_a_context_needs_a_name_of_its_own_and_a_uuid(api):
    api.call("POST", "/v1/contexts", SHOP)
    other = api.call("POST", "/v1/contexts", SHOP | {"name": "Other"}).data
    taken = (400, 4000, "Context with this name already exists")
    assert api.call("POST", "/v1/contexts", SHOP).error == taken
    assert api.call("PATCH", f"/v1/contexts/{other['id']}", SHOP).error == taken
    assert "body -> name: Field required" in api.call("POST", "/v1/contexts", {}).error[2]
    assert "path -> context_id: Input should be a valid UUID" in api.get("/v1/contexts/1").error[2]


@pytest.mark.parametrize("plural", ["avatars", "voices", "contexts"])
def test_an_unknown_id_is_accepted_until_it_is_deleted_or_the_account_is_strict(
    api, control, plural
):
    path = f"/v1/{plural}/{UNKNOWN}"
    assert api.get(path).data["id"] == UNKNOWN
    control.configure(strict=True)
    assert api.get(path).status == 404
    control.configure(strict=False)
    assert api.call("DELETE", path).status == 200
    assert api.get(path).status == 404


def test_a_customers_ids_are_held_and_listed(api, control):
    control.configure(strict=True)
    customer = control.add_customer()
    path = f"/v1/avatars/{customer['avatar_id']}"
    changes = {"name": "Ours", "default_voice_id": customer["voice_id"]}
    assert api.call("PATCH", path, changes).data["default_voice"]["id"] == customer["voice_id"]
    assert names(api, "/v1/avatars") == ["Ours"]
    assert api.get("/v1/contexts").data["results"][0]["id"] == customer["context_id"]
    api.call("DELETE", f"/v1/voices/{customer['voice_id']}")
    assert api.get(path).data["default_voice"] is None
    assert api.call("PATCH", path, changes).body["data"][0]["message"] == "Voice not found"


def test_public_items_cannot_be_changed(api):
    assert api.call("PATCH", f"/v1/avatars/{ANN}", {"name": "Mine"}).status == 400
    assert api.call("DELETE", f"/v1/avatars/{ANN}").status == 400
    assert api.get(f"/v1/avatars/{ANN}").data["name"] == "Ann Therapist"


def test_accounts_do_not_share_items(api):
    api.call("POST", "/v1/contexts", SHOP)
    assert names(Api(api.url, f"{api.api_key}-other"), "/v1/contexts") == []


def test_deleting_an_avatar_ends_its_sessions_and_no_other(api):
    ours = FULL | {"avatar_id": UNKNOWN}
    doomed, other, unused = api.open(ours), api.open(), api.token(ours).data["session_token"]
    api.call("DELETE", f"/v1/avatars/{UNKNOWN}")
    assert (api.end_reason(doomed), api.end_reason(other)) == ("AVATAR_DELETED", None)
    for refused in (api.start(unused), api.token(ours)):
        assert refused.body["data"][0]["message"] == "Avatar not found"


def test_a_secret_never_comes_back(api, control):
    secret_id = api.call("POST", "/v1/secrets", SECRET).data["id"]
    listed = api.get("/v1/secrets")
    assert [secret["id"] for secret in listed.data] == [secret_id]
    assert "very-private" not in f"{listed.raw}{control.journal()}"
    path = f"/v1/secrets/{secret_id}"
    statuses = [api.call(method, path).status for method in ("PATCH", "DELETE", "DELETE")]
    assert statuses == [405, 200, 404]


def test_an_llm_configuration_needs_a_secret_and_changes_in_part(api, control):
    control.configure(strict=True)
    asked = {"display_name": "Ours", "model_name": "a", "secret_id": UNKNOWN}
    assert api.call("POST", "/v1/llm-configurations", asked).status == 400
    asked["secret_id"] = api.call("POST", "/v1/secrets", SECRET).data["id"]
    made = api.call("POST", "/v1/llm-configurations", asked).data
    path = f"/v1/llm-configurations/{made['id']}"
    assert api.call("PATCH", path, {"secret_id": UNKNOWN}).status == 400
    assert api.call("PATCH", path, {"model_name": "b"}).data == made | {"model_name": "b"}
    listed = api.get("/v1/llm-configurations").data
    assert listed == [asked | {"id": made["id"], "model_name": "b"}]
    api.call("DELETE", path)
    assert api.get(path).status == 404


def test_a_providers_voice_is_imported_renamed_and_heard(api):
    asked = {"provider_voice_id": "v-1", "secret_id": "no such secret"}
    assert api.call("POST", "/v1/voices/third_party", asked).status == 400
    asked["secret_id"] = api.call("POST", "/v1/secrets", SECRET).data["id"]
    path = "/v1/voices/" + api.call("POST", "/v1/voices/third_party", asked).data["voice_id"]
    api.call("PATCH", path, {"name": "Calm"})
    assert names(api, "/v1/voices?voice_type=private") == ["Calm"]
    assert "Calm" not in names(api, "/v1/voices")
    audio = base64.b64decode(api.get(f"{path}/preview").data["audio_base64"])
    with wave.open(io.BytesIO(audio)) as sound:
        assert sound.getnframes() / sound.getframerate() == 0.5
        assert any(sound.readframes(2_000))


def test_an_embed_checks_its_ids_and_duration(api, control):
    control.configure(strict=True)
    stocked = control.stock(contexts=[{}], voice_agents=[{}])
    context = {"context_id": stocked["contexts"][0]["id"]}
    agent = {"voice_agent_id": stocked["voice_agents"][0]["id"]}

    def embed(fields):
        return api.call("POST", "/v2/embeddings", {"avatar_id": ANN} | fields)

    made = embed(context).data
    assert made["url"] == f"{api.url}/embed/v1/{made['embed_id']}"
    assert made["url"] in made["script"]
    too_long = context | {"max_session_duration": 1201}
    asked = [agent, {}, agent | context, {"context_id": UNKNOWN}, too_long]
    assert [embed(fields).status for fields in asked] == [200, 422, 422, 400, 400]


@pytest.mark.parametrize(("credits", "left"), [(10, "8.0"), (9.3, "7.3"), (None, "999998.0")])
def test_the_balance_is_a_decimal_string_that_sessions_spend(api, control, credits, left):
    control.configure(credits=credits)
    api.open()
    assert api.get("/v1/users/credits").data == {"credits_left": left}


@pytest.mark.parametrize(("limit", "value"), [("MAX_ITEMS_OF_A_KIND", 1), ("MAX_CHARACTERS", 400)])
def test_a_full_catalogue_says_so_and_deleting_makes_room(api, monkeypatch, limit, value):
    monkeypatch.setattr(store, limit, value)
    first = api.call("POST", "/v1/contexts", SHOP).data
    status, _, message = api.call("POST", "/v1/contexts", SHOP | {"name": "Next"}).error
    assert (status, f"at most {value} " in message) == (409, True)
    api.call("DELETE", f"/v1/contexts/{first['id']}")
    assert api.call("POST", "/v1/contexts", SHOP | {"name": "Next"}).status == 200
