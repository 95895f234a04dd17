"""A shop whose button shows an embed, or gets a token that no emulator made."""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import Request, urlopen

import jwt

PAGE = """<button onclick="talk()">Talk to us</button><script>
  async function talk() {
    const { url } = await (await fetch("/call", { method: "POST" })).json();
    const frame = { src: url, width: 800, height: 450, allow: "microphone" };
    if (url) document.body.append(Object.assign(document.createElement("iframe"), frame));
  }
</script>"""
EMBED = {
    "avatar_id": "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a",
    "context_id": "00000000-0000-4000-8000-000000000001",
}


class Shop(BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply("text/html", PAGE)

    def do_POST(self):
        if sys.argv[2] == "elsewhere":
            with Path("asked").open("a") as asked:
                asked.write("+")
            claims = {"session_id": EMBED["context_id"], "start_session_data": {}}
            data = {"session_token": jwt.encode(claims, "k" * 32)}
        else:
            headers = {"X-API-KEY": "the-shops-own-key", "Content-Type": "application/json"}
            url = "https://api.liveavatar.com/v2/embeddings"
            data = json.load(urlopen(Request(url, json.dumps(EMBED).encode(), headers)))["data"]
        self.reply("application/json", json.dumps(data))

    def reply(self, kind, text):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(text.encode())


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Shop).serve_forever()
