"""The plugin contract from end to end: livekit-client 2.11.3, the reference proxy, the backend."""

from tests.clients.waiting import hear_avatar_out, picture_size, take

STATUS_ROUTE = "POST /api/v1/avatar/conversations/{conversation_id}/status"


def test_a_conversation_reaches_the_backend(page, control, proxy_url):
    control.configure(
        replies=[
            {"when": "opening hours", "say": "Nine to five."},
            {"when": "Sunday", "say": "We are closed then."},
        ]
    )
    customer = control.add_customer(intro="Welcome!")
    page.goto("/plugin.html")
    assert page.evaluate("LivekitClient.version") == "2.11.3"

    settings = {"avatarServiceUrl": proxy_url, "apiKey": customer["api_key"]}
    session_id = page.evaluate("settings => openChat(settings, 'c-1')", settings)
    assert picture_size(page) == [1280, 720]
    assert hear_avatar_out(page, control) == "Welcome!"

    page.evaluate("command('avatar.speak_response', 'What are your opening hours?')")
    assert hear_avatar_out(page, control) == "Nine to five."

    control.speak(session_id, "And on Sunday?")
    control.advance(20)
    assert hear_avatar_out(page, control) == "We are closed then."

    page.evaluate("closeChat()")
    assert take(page, "disconnected") == "ROOM_DELETED"
    assert control.session(session_id)["state"] == "ended"

    assert control.journal(service="backend", name=STATUS_ROUTE, wait=20)["entries"]
    conversation = control.conversation(customer["api_key"], "c-1")
    said = [
        {"role": "avatar", "text": "Welcome!"},
        {"role": "user", "text": "What are your opening hours?"},
        {"role": "avatar", "text": "Nine to five."},
        {"role": "user", "text": "And on Sunday?"},
        {"role": "avatar", "text": "We are closed then."},
    ]
    assert conversation["status"] == "completed"
    assert conversation["messages"] == said
    assert conversation["transcript"] == said
