"""Waiting on the pages under pages/."""


def take(page, name):
    """Wait for the next event of this name, and return its detail."""
    return page.wait_for_function("name => take(name)", arg=name).json_value()["detail"]


def hear_avatar_out(page, control):
    """Move the frozen clock past one utterance, and return its text."""
    take(page, "avatar.speak_started")
    control.advance(20)
    text = take(page, "avatar.transcription")["text"]
    take(page, "avatar.speak_ended")
    return text


def picture_size(page):
    """Wait until the page's video has decoded several frames, and return their size."""
    page.wait_for_function("decodedFrames() >= 5")
    return page.eval_on_selector("video", "video => [video.videoWidth, video.videoHeight]")
