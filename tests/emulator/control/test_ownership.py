"""Whose call it is: each rank of the table wins over those below it, in every service."""

import json

import pytest
from websockets.sync.client import connect

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control
from liveavatar_emulator.core.ownership import RANKS
from tests.emulator.api import FULL, Api

CHAT = {"model": "m", "messages": [{"role": "user", "content": "Hi"}]}


class World:
    def __init__(self, emulator):
        self.url, self.accounts = emulator.url, emulator.accounts
        self.app, self.named = Api(self.url, "app"), self.api("app", "header")

    def api(self, key, claimant):
        return Api(self.url, key, {"X-Testkit-Account": claimant})

    def customer(self):
        return Control(self.url, "shop").add_customer()

    def claim(self, **fields):
        Control(self.url, "claimant").call("POST", "tokens", "claim", body=fields)

    def chat(self, api=None):
        return (api or self.app).call("POST", "/v1/chat/completions", CHAT, bearer="model")

    def holders(self, operation):
        """Read in the process, since a use of the control API would change the outcome."""
        return [
            account.key
            for account in list(self.accounts)
            for entry in account.journal.read()
            if entry.get("operation") == operation
        ]


@pytest.fixture
def world():
    with in_background() as emulator:
        yield World(emulator)


def a_sessions_token_over_a_header(world):
    token = world.app.open()["session_token"]
    world.named.call("POST", "/v1/sessions/keep-alive", bearer=token)
    return "keep_alive", "app"


def a_header_over_a_claim_on_tokens(world):
    world.claim()
    world.named.token()
    return "create_token", "header"


def a_claim_on_tokens_over_a_customers_id(world):
    avatar = world.customer()["avatar_id"]
    world.claim()
    world.app.token(FULL | {"avatar_id": avatar})
    return "create_token", "claimant"


def a_customers_key_over_a_claim_on_all(world):
    key = world.customer()["api_key"]
    world.claim(all_calls=True)
    Api(world.url, key).get("/api/v1/avatar/config")
    return "get_config", "shop"


def an_exclusive_claim_over_a_customers_key(world):
    key = world.customer()["api_key"]
    world.claim(exclusive=True)
    assert Api(world.url, key).get("/api/v1/avatar/config").status == 200
    return "get_config", "claimant"


def an_exclusive_claim_over_nobody(world):
    world.claim(exclusive=True)
    Api(world.url, "invalid").get("/v1/users/credits")
    return "get_credits", "claimant"


def a_claim_on_all_over_a_conversation(world):
    world.app.open()
    world.claim(all_calls=True)
    world.chat()
    return "create_chat_completion", "claimant"


def a_conversation_over_a_key(world):
    world.app.open()
    world.chat()
    return "create_chat_completion", "app"


def a_key_over_nobody(world):
    world.claim()
    world.app.get("/v1/users/credits")
    return "get_credits", "app"


def nobody(world):
    Api(world.url, "invalid").get("/v1/users/credits")
    return "get_credits", "anonymous"


CASES = [
    a_sessions_token_over_a_header,
    a_header_over_a_claim_on_tokens,
    a_claim_on_tokens_over_a_customers_id,
    a_customers_key_over_a_claim_on_all,
    a_claim_on_all_over_a_conversation,
    a_conversation_over_a_key,
    a_key_over_nobody,
    nobody,
]


def test_every_rank_has_its_case():
    assert len(CASES) == len(RANKS)


@pytest.mark.parametrize(
    "play", [*CASES, an_exclusive_claim_over_a_customers_key, an_exclusive_claim_over_nobody]
)
def test_a_call_lands_in_one_account(world, play):
    operation, key = play(world)
    assert world.holders(operation) == [key]


def test_a_call_with_no_claim_takes_nothing_from_a_test(world):
    test = Control(world.url, "app")
    test.configure(next_replies=["For the test."])
    world.app.open()
    assert b"For the test." not in world.chat().raw
    assert b"For the test." in world.chat(world.api("model", "app")).raw


def test_a_claim_on_all_spares_a_key_that_a_test_controls(world):
    Control(world.url, "app").set_rate(0)
    world.claim(all_calls=True)
    world.app.token()
    assert world.holders("create_token") == ["app"]


def test_a_socket_is_claimed_as_a_call_is(world):
    url = f"{world.url.replace('http', 'ws')}/streamingAvatar/ws/v1?avatar_id=a"
    headers = {"api_key": "app", **world.named.headers}
    with connect(url, additional_headers=headers, proxy=None) as socket:
        assert json.loads(socket.recv(20))
        sessions = {
            key: Control(world.url, key).sessions()["sessions"] for key in ("app", "header")
        }
    assert {key: len(each) for key, each in sessions.items()} == {"app": 0, "header": 1}
