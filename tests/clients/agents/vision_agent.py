"""The Vision Agents plugin, fed and drained as the framework's `Agent` does it."""

import asyncio

from getstream.video.rtc.track_util import AudioFormat, PcmData
from remote import API_KEY, AVATAR_ID, SAMPLE_RATE, URL, Senses, commands, report, run, tone
from vision_agents.core.agents.inference import AudioOutputChunk, AudioOutputStream
from vision_agents.plugins import liveavatar


async def listen(avatar, senses):
    async for item in avatar.audio_output():
        if isinstance(item, AudioOutputChunk) and (pcm := item.data) is not None:
            senses.hear(pcm.to_bytes(), pcm.sample_rate, pcm.channels)


async def watch(avatar, senses):
    track = avatar.video_output()
    blank = track.last_frame
    while (frame := await track.recv()) is blank:
        pass
    senses.see(frame.width, frame.height)


async def main():
    avatar = liveavatar.Avatar(avatar_id=AVATAR_ID, api_key=API_KEY, base_url=URL)
    voice, senses = AudioOutputStream(), Senses()
    avatar.attach_audio_input(voice)
    await avatar.start()
    report("connected")
    async with asyncio.TaskGroup() as group:
        group.create_task(listen(avatar, senses))
        group.create_task(watch(avatar, senses))
        async for name, arguments in commands():
            if name == "say":
                pcm = PcmData.from_bytes(b"".join(tone(*arguments)), SAMPLE_RATE, AudioFormat.S16)
                await voice.send(AudioOutputChunk(data=pcm, final=True))
            else:
                await voice.flush()
        await avatar.close()


run(main())
