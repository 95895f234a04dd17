"""The code under test: a kiosk that keeps one avatar session open."""

import json
import time
from urllib.error import HTTPError
from urllib.request import Request, urlopen

AVATAR_ID = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"


class Unavailable(Exception):
    """The avatar cannot be shown."""


class Kiosk:
    def __init__(self, base_url, api_key):
        self.base_url, self.api_key = base_url, api_key

    def open(self):
        request = {"mode": "LITE", "avatar_id": AVATAR_ID}
        token = self._post("token", {"X-API-KEY": self.api_key}, request)["session_token"]
        self._bearer = {"Authorization": f"Bearer {token}"}
        self._post("start", self._bearer)

    def keep_alive(self):
        self._post("keep-alive", self._bearer)

    def close(self):
        self._post("stop", self._bearer)

    def _post(self, action, headers, body=None, retries=2):
        url, data = f"{self.base_url}/v1/sessions/{action}", json.dumps(body).encode()
        headers = headers | {"Content-Type": "application/json"}
        try:
            with urlopen(Request(url, data if body else b"", headers), timeout=10) as reply:
                return json.load(reply)["data"]
        except HTTPError as error:
            if error.code < 500 or not retries:
                raise Unavailable(json.load(error)["message"]) from None
        time.sleep(1 / retries)
        return self._post(action, headers, body, retries - 1)
