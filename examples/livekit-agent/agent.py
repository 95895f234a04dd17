"""A LiveKit agent with a LiveAvatar face. Nothing here knows of the emulator."""

from livekit.agents import Agent, AgentServer, AgentSession, JobContext, cli
from livekit.plugins import liveavatar
from stand_in_models import Echo, Hum, Listener

AVATAR_ID = "513fd1b7-7ef9-466d-9af2-344e51eeb833"

# Under `start`, a worker takes no job while the machine is busy, and claims port 8081.
server = AgentServer(load_fnc=lambda: 0, num_idle_processes=0, host="127.0.0.1", port=0)


@server.rtc_session()
async def entrypoint(job: JobContext):
    turns = {"turn_detection": "stt", "interruption": {"enabled": False}}
    session = AgentSession(stt=Listener(), llm=Echo(), tts=Hum(), turn_handling=turns)
    avatar = liveavatar.AvatarSession(avatar_id=AVATAR_ID)
    await avatar.start(session, room=job.room)
    await session.start(Agent(instructions="Repeat what the user says."), room=job.room)


if __name__ == "__main__":
    cli.run_app(server)
