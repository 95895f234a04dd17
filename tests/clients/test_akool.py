"""Akool's sessions through real clients: `livekit-client` in Chromium, and the Python SDK."""

import io
import json
import subprocess
import wave
from pathlib import Path

import pytest

from tests.clients.frameworks import PATIENCE, clean_environment, python_of
from tests.clients.waiting import assert_faultless, picture_size, take

LONG_TEXT = "".join(f'{n}: Où est le café, señor? 👩‍👩‍👧 🙂 日本語 "ß"\n' for n in range(80))


def test_a_browser_sees_the_avatar_and_trades_a_long_text_in_chunks(page, control):
    page.goto("/akool.html")
    page.evaluate("([url, key]) => openSession(url, key)", [control.url, control.api_key])
    assert picture_size(page) == [1280, 720]
    take(page, "audio")

    assert page.evaluate("text => chat(text)", LONG_TEXT) > 5
    pieces = take(page, "bot")
    assert (len(pieces) > 5, "".join(pieces)) == (True, "You said: " + LONG_TEXT)
    take(page, "audio_start")
    page.evaluate("command('interrupt')")
    assert take(page, "interrupt") == 1000
    take(page, "audio_end")

    page.evaluate("room.localParticipant.setMicrophoneEnabled(true).then(() => null)")
    assert take(page, "user") == ["Hello."]
    page.evaluate("closeSession()")
    take(page, "disconnected")
    assert_faultless(control)
    assert control.findings(final=True)["findings"] == []


@pytest.mark.parametrize("option", ["discovery_url", "server_url"])
def test_the_python_sdk_connects_speaks_interrupts_and_leaves(control, option):
    script = Path(__file__).with_name("agents") / "akool_sdk.py"
    run = [python_of("akool"), script, control.url, control.api_key, option]
    done = subprocess.run(
        run, capture_output=True, text=True, env=clean_environment(), timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert (seen["channels"], seen["errors"], seen["types"].count("ack")) == (["c-1"], [], 2)
    assert "pong" in seen["types"]

    assert control.journal(name="session.ended", wait=PATIENCE)["entries"]
    (session,) = control.sessions()["sessions"]
    assert (session["end_reason"], session["voice_id"]) == ("CLOSED", "v-1")
    with wave.open(io.BytesIO(control.audio(session["id"]))) as file:
        assert file.getframerate() == 16_000
        assert file.readframes(10**6) == b"".join(bytes([n, 1]) * 1600 for n in range(10))
    sent = [entry["name"] for entry in control.journal(wire="socket", direction="in")["entries"]]
    assert [name for name in sent if name != "ping"] == [
        "set-params",
        *["chat"] * 10,
        "interrupt",
        "leave_channel",
    ]
    assert "agora-secret" not in str(control.journal())
    assert control.findings(final=True)["findings"] == []
