"""The script as a chat model: greetings, tools and JSON."""

import json

import pytest
import requests

from liveavatar_emulator.http.bodies import MAX_FORM_BYTES

TOOL = {"type": "function", "function": {"name": "get_price"}}
PRICE = {"tool": {"name": "get_price", "parameters": {"item": "tea"}}, "say": "It is {result}."}
AS_JSON = {"response_format": {"type": "json_object"}}


@pytest.fixture
def chat(control):
    def chat(*messages, path="/v1/chat/completions", **more):
        turns = [m if isinstance(m, dict) else {"role": "user", "content": m} for m in messages]
        headers = {"Authorization": f"Bearer {control.api_key}"}
        body = {"model": "m", "messages": turns, **more}
        reply = requests.post(control.url + path, json=body, headers=headers, timeout=30)
        return reply.json()["choices"][0]["message"] if reply.ok else reply.status_code

    return chat


def lacking(control):
    return [f["message"] for f in control.findings()["findings"] if "script" in f["rule"]]


def test_with_no_user_message_it_greets(chat, control):
    system = {"role": "system", "content": "Greet."}
    assert chat(system)["content"] == "Hello! How can I help you?"
    control.configure(first_message="Welcome.")
    assert chat(system)["content"] == "Welcome."
    control.configure(default_reply="Always this.")
    assert chat(system)["content"] == "Always this."


def test_a_tool_is_called_once_and_its_result_is_said(chat, control):
    control.configure(next_replies=[PRICE, "Next."])
    asked = chat("Tea?", tools=[TOOL])
    [call] = asked["tool_calls"]
    assert json.loads(call["function"]["arguments"]) == {"item": "tea"}
    result = {"role": "tool", "tool_call_id": call["id"], "content": "3 euros"}
    assert chat("Tea?", asked, result, tools=[TOOL])["content"] == "It is 3 euros."
    assert (chat("And?")["content"], lacking(control)) == ("Next.", [])


def test_json_has_the_users_words_as_text(chat, control):
    control.configure(default_reply='{"heard": "{text}"}')
    assert json.loads(chat('A "b"\n', **AS_JSON)["content"]) == {"heard": 'A "b"\n'}
    assert lacking(control) == []


@pytest.mark.parametrize(
    ("replies", "more", "words"),
    [
        ([], AS_JSON, "demands JSON"),
        ([], {"tools": [TOOL], "tool_choice": "required"}, "demands a tool call"),
        ([PRICE], {}, "which the request does not offer"),
        ([PRICE], {"tools": [TOOL], "tool_choice": "none"}, "which the request does not offer"),
    ],
)
def test_what_the_script_cannot_give_is_a_finding(chat, control, replies, more, words):
    control.configure(next_replies=replies)
    assert "tool_calls" not in chat("Tea?", **more)
    [message] = lacking(control)
    assert words in message


def test_a_picture_may_be_large_and_is_not_kept(chat, control):
    def picture(size):
        url = "data:image/jpeg;base64," + "A" * size
        parts = [
            {"type": "text", "text": "This?"},
            {"type": "image_url", "image_url": {"url": url}},
        ]
        return {"role": "user", "content": parts}

    assert chat(picture(2**21))["content"] == "You said: This?"
    assert len(json.dumps(control.journal())) < 5_000
    assert chat(picture(MAX_FORM_BYTES)) == chat("Hi", more=[[]] * 2**20) == 413


def test_the_preset_fails_every_chat(chat, control):
    control.add_fault(preset="llm_down")
    assert chat("Hi") == chat("Hi", path="/v1beta/openai/chat/completions") == 503
