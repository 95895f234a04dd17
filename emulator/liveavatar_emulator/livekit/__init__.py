"""A small LiveKit server: rooms, tracks and data, over WebRTC or the JSON websocket."""

from pathlib import Path

# A small client of these rooms, for our own pages.
BROWSER_CLIENT = Path(__file__).with_name("room.js")
