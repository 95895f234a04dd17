"""The way into a room by WebRTC: signalling, peer connections and RTP."""
