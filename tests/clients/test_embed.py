"""An embed's page, in an iframe on another origin."""

import pytest
from playwright.sync_api import expect

from liveavatar_contracts.liveavatar import SILENT_TRACK
from tests.clients.waiting import journalled
from tests.emulator.api import UNKNOWN, Api

MARKUP = '<img src=x onerror="throw 1"> & "Zoë"'
PICTURE = """() => {
  const canvas = Object.assign(document.createElement("canvas"), { width: 320, height: 180 });
  canvas.getContext("2d").drawImage(document.querySelector("video"), 0, 0, 320, 180);
  return canvas.toDataURL();
}"""


@pytest.fixture
def api(control):
    return Api(control.url, control.api_key)


def show(page, script):
    page.goto("/web_sdk.html")
    page.evaluate(
        "html => document.body.innerHTML = html", script.replace("<iframe", '<iframe width="480"')
    )
    page.eval_on_selector("iframe", "frame => frame.style.height = 'auto'")
    frame = page.query_selector("iframe").content_frame()
    frame.wait_for_selector("main")
    return frame


@pytest.mark.parametrize(
    ("made", "query", "ratio"),
    [
        ("horizontal", "", 16 / 9),
        ("vertical", "", 9 / 16),
        ("horizontal", "?orientation=vertical", 9 / 16),
    ],
)
def test_it_shows_moving_video_and_is_listed(page, api, control, made, query, ratio):
    stocked = control.stock(avatars=[{"name": MARKUP}], contexts=[{"opening_text": MARKUP}])
    ids = {f"{kind[:-1]}_id": items[0]["id"] for kind, items in stocked.items()}
    embed = api.call("POST", "/v2/embeddings", ids | {"orientation": made}).data
    api.open()
    frame = show(page, embed["script"].replace(embed["url"], embed["url"] + query))
    expect(frame.get_by_role("heading")).to_have_text(MARKUP)
    expect(frame.get_by_role("status")).to_have_text(MARKUP, timeout=20_000)
    video = frame.locator("video")
    expect(video).to_have_js_property("videoWidth", 1280, timeout=20_000)
    first = frame.evaluate(PICTURE)
    while frame.evaluate(PICTURE) == first:
        video.evaluate(
            "video => new Promise((shown) => video.requestVideoFrameCallback(() => shown()))"
        )
    box = video.bounding_box()
    assert box["width"] / box["height"] == pytest.approx(ratio, rel=0.02)

    [session] = api.get(f"/v1/sessions?type=active&embed_id={embed['embed_id']}").data["results"]
    assert session["source"] == "EMBED"
    page.evaluate("document.querySelector('iframe').remove()")
    assert journalled(control, "session.ended")[0]["body"] == {
        "end_reason": "USER_DISCONNECTED",
        "credits_consumed": 1,
    }
    assert [
        f for f in control.findings(final=True)["findings"] if f["session_id"] == session["id"]
    ] == []


@pytest.mark.parametrize("agent_type", ["liveavatar_agent", "elevenlabs_agent"])
def test_its_visitor_types_and_talks(page, api, control, agent_type):
    control.configure(user_lines=["Spoken"])
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": agent_type}])
    body = {"avatar_id": UNKNOWN, "voice_agent_id": UNKNOWN, "is_sandbox": True}
    frame = show(page, api.call("POST", "/v2/embeddings", body).data["script"])
    frame.get_by_label("Message").fill("Typed é😀")
    frame.get_by_role("button", name="Send").click()
    expect(frame.get_by_role("status")).to_have_text("You said: Typed é😀")
    frame.get_by_role("button", name="Talk").click()
    assert journalled(control, "user.said")[0]["body"] == {"text": "Spoken"}
    control.advance(60)
    expect(frame.get_by_role("status")).to_have_text("The session has ended.", timeout=20_000)
    assert control.findings(final=True)["findings"] == []


def test_it_plays_the_avatars_audio_track_and_not_the_agents(page, api, control):
    control.configure(dialect="observed")
    page.add_init_script(
        """globalThis.streams = {};
        globalThis.RTCPeerConnection = class extends RTCPeerConnection {
          constructor(...given) {
            super(...given);
            this.addEventListener("track", (e) => (streams[e.track.id] = e.streams[0].id));
          }
        }"""
    )
    ids = {"avatar_id": UNKNOWN, "context_id": UNKNOWN}
    frame = show(page, api.call("POST", "/v2/embeddings", ids).data["script"])
    frame.wait_for_function("() => Object.keys(streams).length === 3")
    played = "video => video.srcObject.getAudioTracks().map((track) => streams[track.id])"
    assert [SILENT_TRACK in each for each in frame.locator("video").evaluate(played)] == [False]


def test_a_refusal_is_shown(page, api, control):
    embed = api.call("POST", "/v2/embeddings", {"avatar_id": UNKNOWN, "context_id": UNKNOWN}).data
    control.configure(credits=1)
    frame = show(page, embed["script"])
    expect(frame.get_by_role("status")).to_contain_text("Could not start: No credits")
    control.add_fault(route="start_embed", effect="reply", status=502, body="<h1>Bad Gateway</h1>")
    frame = show(page, embed["script"])
    expect(frame.get_by_role("status")).to_contain_text("Could not start: the reply was HTTP 502")
