import jwt as pyjwt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts.text.tokens import InvalidToken
from liveavatar_emulator import jwt

SECRET = "s" * 32


@given(st.dictionaries(st.sampled_from(["name", "video", "é"]), st.text() | st.integers()))
def test_tokens_are_those_of_pyjwt(claims):
    token = pyjwt.encode(claims, SECRET)
    assert jwt.sign(claims, SECRET) == token
    assert jwt.verify(token, SECRET) == claims


@pytest.mark.parametrize(
    "token",
    [
        pyjwt.encode({"a": 1}, "other" * 8),
        pyjwt.encode({"a": 1}, None, algorithm="none"),
        "a.b.c",
        "a.W10.c",
        "é.é.é",
        "",
    ],
)
def test_other_tokens_are_refused(token):
    with pytest.raises(InvalidToken):
        jwt.verify(token, SECRET)
