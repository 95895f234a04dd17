import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts.text.json_text import MAX_DEPTH, JsonError, parse_json
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"a":\n}', "line 2, column 1"),
        (b'"caf\xe9"', "not UTF-8 at byte 4"),
        (b"NaN", "not a number"),
        (b"1e999", "not a number"),
        (b"1" * 5000, "too many digits"),
        (b"[" * (MAX_DEPTH + 1) + b"]" * (MAX_DEPTH + 1), "levels deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_json_is_explained(data, message):
    with pytest.raises(JsonError, match=message):
        parse_json(data)


def test_half_an_emoji_is_replaced_and_a_whole_one_kept():
    assert parse_json(rb'["\ud83d", "\ud83d\ude00"]') == ["\ufffd", "😀"]


@given(st.binary(max_size=30) | st.text('[]{}":,\\ud83e0.-', max_size=20).map(str.encode))
def test_whatever_is_read_can_be_written_again(data):
    try:
        value = parse_json(data)
    except JsonError:
        return
    assert json.loads(json.dumps(value, ensure_ascii=False, allow_nan=False).encode()) == value


def test_secrets_are_masked_by_name_and_tokens_wherever_they_stand():
    token = "eyJhbGciOi.eyJzdWIiOi.c2ln"
    value = {
        "Authorization": f"Bearer {token}",
        "x-api-key": "short",
        "list": [{"secret_value": "sk-0123456789", "secret_id": "kept"}],
        "url": f"/rtc?access_token={token}&sdk=js",
    }
    masked = {
        "Authorization": "Bearer eyJ***",
        "x-api-key": "***",
        "list": [{"secret_value": "sk-***", "secret_id": "kept"}],
        "url": "/rtc?access_token=eyJ***&sdk=js",
    }
    assert mask(value) == masked == mask(masked)


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("http://ann:p@ss@a.test:9/v1", "http://ann:***@a.test:9/v1"),
        ("cannot reach wss://t0ken@a.test", "cannot reach wss://***@a.test"),
        ("/v1?api-key=k&x=1&token=t&sig=s", "/v1?api-key=***&x=1&token=***&sig=***"),
        ("http://a.test/#token=t", "http://a.test/#token=***"),
        ("client_secret=s&scope=all", "client_secret=***&scope=all"),
        ('{"name": "a", "api_key": "k', '{"name": "a", "api_key": "***'),
        ("http://a.test:80/@ann?to=a@b.test&max_tokens=5", None),
    ],
)
def test_a_secret_inside_a_text_is_masked(text, masked):
    assert mask(text) == (masked or text) == mask(mask(text))


def test_terminal_escapes_become_visible():
    assert printable("é\x1b[2J\n\u202e😀") == "é\\x1b[2J\\n\\u202e😀"
