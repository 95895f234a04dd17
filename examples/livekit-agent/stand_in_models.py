"""Models that need no key and no download. Put your own in their place."""

import numpy as np
from livekit import rtc
from livekit.agents import DEFAULT_API_CONNECT_OPTIONS, llm, stt, tts, utils

RATE = 24_000
HEARD = "When are you open?"


class Listener(stt.STT):
    """Takes any stretch of sound for the same question."""

    def __init__(self):
        super().__init__(capabilities=stt.STTCapabilities(streaming=True, interim_results=False))

    async def _recognize_impl(self, buffer, **_):
        raise NotImplementedError

    def stream(self, *, conn_options=DEFAULT_API_CONNECT_OPTIONS, **_):
        return Listening(stt=self, conn_options=conn_options)


class Listening(stt.RecognizeStream):
    async def _run(self):
        loud = quiet = 0
        async for frame in self._input_ch:
            if not isinstance(frame, rtc.AudioFrame):
                continue
            if np.std(np.frombuffer(frame.data, np.int16)) > 300:
                loud, quiet = loud + frame.duration, 0
            elif (quiet := quiet + frame.duration) > 0.5:
                if loud > 0.2:
                    self._report()
                loud = 0

    def _report(self):
        kinds, words = stt.SpeechEventType, [stt.SpeechData(language="en", text=HEARD)]
        self._event_ch.send_nowait(stt.SpeechEvent(kinds.START_OF_SPEECH))
        self._event_ch.send_nowait(stt.SpeechEvent(kinds.FINAL_TRANSCRIPT, alternatives=words))
        self._event_ch.send_nowait(stt.SpeechEvent(kinds.END_OF_SPEECH))


class Echo(llm.LLM):
    def chat(self, *, chat_ctx, conn_options=DEFAULT_API_CONNECT_OPTIONS, **_):
        return Echoing(self, chat_ctx=chat_ctx, tools=[], conn_options=conn_options)


class Echoing(llm.LLMStream):
    async def _run(self):
        said = self._chat_ctx.items[-1].text_content
        delta = llm.ChoiceDelta(role="assistant", content=f"You said: {said}")
        self._event_ch.send_nowait(llm.ChatChunk(id=utils.shortuuid(), delta=delta))


class Hum(tts.TTS):
    def __init__(self):
        capabilities = tts.TTSCapabilities(streaming=False)
        super().__init__(capabilities=capabilities, sample_rate=RATE, num_channels=1)

    def synthesize(self, text, *, conn_options=DEFAULT_API_CONNECT_OPTIONS):
        return Humming(tts=self, input_text=text, conn_options=conn_options)


class Humming(tts.ChunkedStream):
    async def _run(self, emitter):
        emitter.initialize(
            request_id=utils.shortuuid(), sample_rate=RATE, num_channels=1, mime_type="audio/pcm"
        )
        seconds = np.arange(RATE * len(self.input_text) // 20) / RATE
        wave = np.sin(2 * np.pi * 220 * seconds) * np.sin(2 * np.pi * 2 * seconds)
        emitter.push((8000 * wave).astype("<i2").tobytes())
