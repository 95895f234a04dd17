"""What faults do to the web SDK in a real browser."""

import pytest
from playwright.sync_api import Error

from tests.clients.test_web_sdk import start
from tests.clients.waiting import hear_avatar_out, picture_size, take

STATS = """async () => {
  const tracks = session.room.remoteParticipants.get("heygen").trackPublications;
  const found = {};
  for (const { kind, track } of tracks.values()) {
    for (const row of (await track.getRTCStatsReport()).values()) {
      if (row.type === "inbound-rtp") found[kind] = row;
    }
  }
  return found;
}"""
# Sound never stops, so its packets tell that time has passed.
AFTER_HALF_A_SECOND = f"""async () => {{
  const stats = {STATS};
  const wanted = (await stats()).audio.packetsReceived + 25;
  while ((await stats()).audio.packetsReceived < wanted) await new Promise(requestAnimationFrame);
  return stats();
}}"""


def test_video_freezes_and_recovers(page, control):
    start(page, control)
    picture_size(page)
    control.add_fault(stage="now", effect="freeze_video", seconds=10)
    first, second = (page.evaluate(AFTER_HALF_A_SECOND)["video"] for _ in range(2))
    assert first["packetsReceived"] == second["packetsReceived"]
    shown = page.evaluate("decodedFrames()")
    control.advance(10)
    page.wait_for_function("shown => decodedFrames() > shown + 3", arg=shown)


def test_packets_are_lost(page, control):
    start(page, control)
    picture_size(page)
    control.add_fault(stage="now", effect="lose_packets", share=0.3)
    assert page.evaluate(AFTER_HALF_A_SECOND)["audio"]["packetsLost"] >= 3


def test_a_track_is_taken_away(page, control):
    start(page, control)
    control.add_fault(stage="now", effect="withhold_track", track="video")
    heygen = "session.room.remoteParticipants.get('heygen')"
    page.wait_for_function(f"{heygen}.videoTrackPublications.size === 0")
    control.clear_faults()
    page.wait_for_function(f"{heygen}.videoTrackPublications.size === 1")


def test_the_sdk_survives_dropped_signalling(page, control):
    start(page, control)
    page.evaluate("void session.room.on('reconnected', () => record('reconnected'))")
    control.add_fault(stage="now", effect="drop_signalling")
    take(page, "reconnected")
    page.evaluate("session.repeat('Back again.')")
    assert hear_avatar_out(page, control) == "Back again."


def test_a_deleted_room_is_an_end_with_no_reason(page, control):
    start(page, control)
    control.add_fault(stage="now", effect="delete_room")
    assert take(page, "session.disconnected") == "UNKNOWN_REASON"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"effect": "no_cors"}, "API request failed"),
        ({"effect": "error", "error": "concurrency_limit"}, "Session concurrency limit reached"),
    ],
)
def test_a_start_fails(page, control, fault, message):
    control.add_fault(route="start_session", **fault)
    with pytest.raises(Error, match=message):
        start(page, control)
