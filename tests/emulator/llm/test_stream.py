"""Streams as real servers send them, and the sentences that are made of them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_emulator.core.sentences import MAX_SENTENCE_CHARACTERS, Sentences, split
from liveavatar_emulator.llm import endpoint
from liveavatar_emulator.llm.stream import MAX_EVENT_CHARACTERS, CallFailed, ChatStream, EmptyEvent
from tests.emulator.llm.endpoint import DONE, event

PLAIN = event("Olá, ") + event("wörld.")
RAW = 'data: {"choices":[{"delta":{"content":"Olá, wörld."}}]}\n\n'.encode()
NOTHING = [
    b": keep-alive\n\n",
    b'data: {"choices": [], "prompt_filter_results": []}\n\n',
    b'data: {"choices": [{"delta": {"role": "assistant", "content": null}}]}\n\n',
    b'data: {"choices": [{"delta": {"reasoning_content": "Hm."}}], "error": null}\n\n',
    b'data: {"choices": [{"delta": null, "finish_reason": "stop"}]}\n\n',
    b'data: {"usage": {"total_tokens": 3}}\n\n',
]
STREAMS = {
    "plain": PLAIN + DONE,
    "no end mark": PLAIN,
    "an end mark with one line end": PLAIN + DONE[:-1],
    "more after the end mark": PLAIN + DONE + event("No."),
    "CRLF": (PLAIN + DONE).replace(b"\n", b"\r\n"),
    "CR": (PLAIN + DONE).replace(b"\n", b"\r"),
    "BOM and raw accents": b"\xef\xbb\xbf" + RAW + DONE,
    "no space": (PLAIN + DONE).replace(b"data: ", b"data:"),
    "names and ids": b"event: message\nid: 1\nretry: 5\n" + RAW + DONE,
    "data over two lines": RAW.replace(b'"choices":', b'"choices":\r\ndata: ') + DONE,
    "events with no text": b"".join(NOTHING) + PLAIN + b"".join(NOTHING) + DONE,
    "thoughts in one piece": event("Olá<think>a</think>, <think>b</think>wörld.<think>c</thi"),
    "an end mark with no line end": PLAIN + DONE[:-2],
    "thoughts": b"".join(map(event, ["<th", "ink>A <b>", " plan.</thi", "nk>\n\n"])) + PLAIN,
}


def read(*chunks):
    stream = ChatStream()
    return "".join(text for chunk in chunks for text in stream.feed(chunk)) + stream.close()


@pytest.mark.parametrize("data", STREAMS.values(), ids=STREAMS)
def test_each_form_reads_alike_however_it_is_cut(data):
    assert read(data) == "Olá, wörld."
    assert read(*(data[n : n + 1] for n in range(len(data)))) == "Olá, wörld."


def test_an_emoji_that_is_cut_in_two_is_whole_again():
    assert read(event("Hi \ud83d"), event("\ude00 \ude00!")) == "Hi 😀 \ufffd!"


@pytest.mark.parametrize(
    "start", [b"retry: 100\n\n", b"event: ping\n\n", b"id: 1\n" + RAW + b": ping\n\n"]
)
def test_an_event_with_no_data_is_told_of_at_the_end(start):
    with pytest.raises(EmptyEvent):
        read(start, PLAIN, DONE)


@pytest.mark.parametrize("text", ["1 < 2 <3 <", "a <thin", "<b>x</b>"])
def test_what_only_looks_like_a_thought_is_said(text):
    assert read(*map(event, text)) == text


def test_only_what_may_begin_a_tag_is_held_back():
    assert list(ChatStream().feed(event("a < b") + event(" < c <thi"))) == ["a < b", " < c "]


def test_the_start_of_a_body_is_quoted_however_it_is_cut():
    with pytest.raises(CallFailed) as raised:
        read(b"a" * 1500, b"b" * 1500)
    assert raised.value.detail == "a" * 1500 + "b" * 500


def test_half_a_surrogate_pair_is_replaced():
    assert read(event("a\ud83d")) == "a\ufffd"


@pytest.mark.parametrize(
    ("data", "outcome", "detail"),
    [
        (b"", "not_a_stream", ""),
        (b"<h1>Hello</h1>", "not_a_stream", "<h1>Hello</h1>"),
        (b'{"message": {"content": "Hi"}}\n{"done": true}\n', "not_a_stream", '{"message"'),
        (b"data: Hello\n\n", "malformed", "is not JSON: Hello"),
        ((PLAIN + DONE).replace(b"\n\n", b"\n"), "malformed", "no blank line"),
        (PLAIN + b'data: {"cho', "broke_off", "middle of an event"),
        (PLAIN + b'data: {"error": {"message": "Overloaded"}}\n\n', "error_event", "Overloaded"),
        (b"".join(NOTHING) + DONE, "empty", "keep-alive"),
        (b'data: {"choices": [{"text": "Hi"}]}\n\n', "empty", '"text"'),
        (event("<think>For ever"), "empty", ""),
        (b"data: " + b"x" * MAX_EVENT_CHARACTERS, "too_long", "an event"),
        (b"data: xxxx\n" * (MAX_EVENT_CHARACTERS // 9), "too_long", "an event"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_stream_says_what_is_wrong(data, outcome, detail):
    with pytest.raises(CallFailed) as raised:
        read(data)
    assert raised.value.outcome == outcome
    assert detail in raised.value.detail


@given(st.lists(st.binary(max_size=8) | st.sampled_from([*NOTHING, RAW, b"data: ", b"\n", b"[1]"])))
def test_no_bytes_raise_anything_else(chunks):
    try:
        assert read(*chunks)
    except CallFailed as failure:
        assert failure.outcome in ("not_a_stream", "malformed", "broke_off", "empty")


@pytest.mark.parametrize(
    "parts",
    [
        ["Hello! ", "Is it 3.50? ", "Yes."],
        ["Ask Dr. Ng, e.g. at J. Smith's. ", "So do I. ", "Bye"],
        ['He said "go." ', "**Then** he went…\n", "\n1. First\n", "2. Second"],
        ["你好。", "再见。"],
        ["... Well. ", "Yes"],
        ["longer " * 42, "longer one"],
        ["x" * 300, "x"],
    ],
)
def test_sentences(parts):
    assert split("".join(parts)) == parts


@given(st.lists(st.text(st.sampled_from('ab .!?\n"。1'), max_size=9) | st.just("x" * 150)))
def test_the_cuts_do_not_depend_on_the_pieces(pieces):
    whole, piecemeal = Sentences(), Sentences()
    found = [sentence for piece in pieces for sentence in piecemeal.feed(piece)]
    assert found == whole.feed("".join(pieces))
    assert "".join(found) + piecemeal.rest == "".join(pieces)
    assert all(len(each) <= MAX_SENTENCE_CHARACTERS for each in (*found, piecemeal.rest))


def test_only_the_latest_turns_are_sent():
    turns = [("user", str(n), 0) for n in range(endpoint.MAX_TURNS + 1)]
    sent = endpoint.chat_request("m", "", turns)["messages"]
    assert [each["content"] for each in sent] == [text for _, text, _ in turns[1:]]
    long = [("avatar", "a", 0), ("user", "b" * (endpoint.MAX_TURN_CHARACTERS + 1), 0)]
    assert [each["role"] for each in endpoint.chat_request("m", "", long)["messages"]] == ["user"]


@pytest.mark.parametrize("host", ["localhost", "127.0.0.2", "[::1]", "GPU.invalid", "[fd00::1]"])
def test_loopback_and_dial_hosts_may_be_called(host):
    url = endpoint.callable_url(f"http://{host}:8000/v1", ["gpu.invalid", "[fd00::1]"])
    assert str(url) == f"http://{host.lower()}:8000/v1/chat/completions"


@pytest.mark.parametrize(
    ("secret", "masked"),
    [("x", "expired: ***, asks-a+secret"), ("s-a+secret", "expired: x, ask***")],
)
def test_a_secret_is_masked_and_a_short_one_spoils_no_word(secret, masked):
    url = endpoint.callable_url("http://localhost", [])
    assert endpoint.Endpoint(url, "m", secret).masked("expired: x, asks-a+secret") == masked
