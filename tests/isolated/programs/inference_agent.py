"""A worker on LiveKit Inference, with the LiveAvatar plugin and the text turn detector."""

from livekit.agents import Agent, AgentServer, AgentSession, cli
from livekit.plugins import liveavatar
from livekit.plugins.turn_detector.multilingual import MultilingualModel

server = AgentServer(host="127.0.0.1", port=0, initialize_process_timeout=60)


@server.rtc_session()
async def entrypoint(job):
    session = AgentSession(
        stt="deepgram/nova-3",
        llm="google/gemini-2.5-flash",
        tts="cartesia/sonic-3",
        turn_handling={"turn_detection": MultilingualModel()},
    )
    avatar = liveavatar.AvatarSession(avatar_id="513fd1b7-7ef9-466d-9af2-344e51eeb833")
    await avatar.start(session, room=job.room)
    await session.start(Agent(instructions="Help."), room=job.room)
    session.generate_reply(instructions="Greet the user.")


if __name__ == "__main__":
    cli.run_app(server)
