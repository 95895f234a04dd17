"""Waiting on the pages under pages/, and on the journal."""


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


def journalled(control, name, count=1):
    """Wait until the journal has this many entries of a name, and return them."""
    entries = []
    while len(entries) < count:
        page = control.journal(after=entries[-1]["seq"] if entries else 0, name=name, wait=30)
        assert page["entries"], f"{name} came {len(entries)} times, not {count}"
        entries += page["entries"]
    return entries


def assert_faultless(control):
    """Nothing broke a schema, and the client did nothing that we would call an error."""
    assert [entry for entry in control.journal(limit=1000)["entries"] if entry["violations"]] == []
    findings = control.findings(final=True)["findings"]
    assert [finding for finding in findings if finding["severity"] == "error"] == []
