from liveavatar_emulator.websocket import MAX_BACKLOG_FRAMES, MAX_FRAME_BYTES

__all__ = ["MAX_BACKLOG_FRAMES", "MAX_FRAME_BYTES"]
