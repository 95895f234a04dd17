"""What repeats from run to run, and which keys get an account."""

import pytest

from liveavatar_emulator.core import accounts
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from tests.emulator.api import FULL, Api


def test_a_new_account_gives_the_same_ids_for_the_same_key_and_seed(api, control):
    def first_id(**settings):
        control.delete_account()
        control.configure(**settings)
        return api.token().data["session_id"]

    assert first_id() == first_id() != first_id(seed=1) == first_id(seed=1)


@pytest.mark.parametrize(("length", "status"), [(255, 200), (256, 401)])
def test_a_key_may_have_255_characters(api, length, status):
    assert Api(api.url, api.api_key.ljust(length, "k")).get("/v1/secrets").status == status


def test_a_deleted_accounts_tokens_start_nothing(api, control):
    token = api.token().data["session_token"]
    control.delete_account()
    assert api.start(token).status >= 400


def test_a_steered_account_is_the_last_to_make_way(monkeypatch):
    monkeypatch.setattr(accounts, "MAX_ACCOUNTS", 2)
    held = accounts.Accounts(lambda: Clock(1000, lambda: 0))
    held.open("controlled").controlled = True
    held.open("stranger")
    for key, left in [("busy", ["controlled", "busy"]), ("busier", ["busy", "busier"])]:
        LiveAvatarSession(held.open(key), FULL, key).start()
        assert [account.key for account in held] == left
    with pytest.raises(Misuse) as refused:
        held.open("one too many")
    assert refused.value.status == 503
