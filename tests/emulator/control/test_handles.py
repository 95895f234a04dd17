"""What a caller gets who knows only an account's handle."""

from contextlib import closing
from http.client import HTTPConnection

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control
from liveavatar_emulator.control.mount import PUBLIC_ROUTES
from liveavatar_emulator.control.routes import inspector
from tests.emulator.api import FULL, Api

KEY, CUSTOMER, PASSWORD = "key-of-the-app-0123", "SE_customer-0123", "made-up-password"


def test_no_route_gives_a_handle_a_key_or_a_password():
    with in_background() as emulator:
        url, address = emulator.url, f"http://ann:{PASSWORD}@127.0.0.1:9/v1"
        api, control = Api(url, KEY), Control(url, KEY)
        hook = f"http://127.0.0.1:9/hook?token={PASSWORD}"
        control.configure(webhook_url=hook, service_secret=PASSWORD)
        control.add_customer(api_key=CUSTOMER)
        session_id = api.open(FULL)["session_id"]
        api.get(f"/v1/users/credits?api_key={KEY}&token={PASSWORD}")
        llm = {"display_name": "a", "model_name": "a", "secret_id": session_id, "base_url": address}
        api.call("POST", "/v1/llm-configurations", llm)
        api.call("POST", "/v1/llm-configurations", llm | {"secret_id": address})
        api.call("POST", "/v1/secrets", f'{{"secret_value": "{PASSWORD}"'.encode())
        secrets = (KEY, CUSTOMER, PASSWORD, control.livekit_credentials()["api_secret"])
        listed = control.call("GET", "accounts")["accounts"]
        handle = {"X-Account": max(listed, key=lambda each: each["entries"])["handle"]}

        replies = {}
        for routes in (*PUBLIC_ROUTES, inspector.route):
            for method, path, _, public in routes.table:
                path = path.replace("{session_id}", session_id)
                if method in ("GET", "POST") and not (public or "{" in path):
                    with closing(HTTPConnection(url.removeprefix("http://"))) as client:
                        client.request(method, path, headers=handle)
                        replies[method, path] = str(client.getresponse().read())
    assert "/v1/llm-configurations" in replies["GET", "/_emulator/journal"]
    assert [(*route, s) for route, text in replies.items() for s in secrets if s in text] == []
