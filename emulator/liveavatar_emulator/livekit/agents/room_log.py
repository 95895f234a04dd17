"""What agents do in one room, for the journal: their states, their words and their avatars."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.livekit.agents.jobs import STATE
from liveavatar_emulator.livekit.agents.room_jobs import RoomJobs
from liveavatar_emulator.livekit.external_rooms import SameServerRoom
from liveavatar_emulator.livekit.grants import ON_BEHALF
from liveavatar_emulator.livekit.room import Participant, Reason, Room, RoomObserver

if TYPE_CHECKING:
    from liveavatar_emulator.livekit.agents.transcriptions import Transcriptions

SERVICE = "livekit"


def record(account: Account | None, name: str, body: dict[str, Any]) -> None:
    if account:
        account.journal.record(StateEntry(service=SERVICE, name=name, body=body))


class RoomLog(RoomObserver):
    """An entry goes to the account of the LiveKit key. If the agent has an avatar, it also goes to
    that session, whose account is another where the two keys differ."""

    def __init__(
        self,
        room: Room,
        jobs: RoomJobs,
        account_of: Callable[[str], Account | None],
        on_speech: Callable[[str], None],
    ) -> None:
        self._room = room
        self._jobs = jobs
        self._account_of = account_of
        self._on_speech = on_speech
        self._keys: set[str] = set()
        # By the identity of the agent that the avatar speaks for.
        self._sessions: dict[str, Session] = {}
        self._states: dict[Participant, str] = {}
        self._transcriptions: dict[Participant, Transcriptions] = {}

    def session_id(self, account: Account | None, identity: str) -> str | None:
        session = self._sessions.get(identity)
        return session.id if session and session.account is account else None

    def note(self, api_key: str, name: str, agent: str, body: dict[str, Any]) -> None:
        self._keys.add(api_key)
        account, body = self._account_of(api_key), {"room": self._room.name, **body}
        if session := self._sessions.get(agent):
            entry = StateEntry(service=SERVICE, name=name, session_id=session.id, body=body)
            session.account.journal.record(entry)
        if not self.session_id(account, agent):
            record(account, name, body)

    def on_entered(self, participant: Participant) -> None:
        grants = participant.grants
        if isinstance(participant, SameServerRoom) and participant.session:
            # Only for a job: whoever joins by hand may name any number of agents.
            if self._jobs.job_of(agent := grants.attributes.get(ON_BEHALF, "")) and agent:
                self._sessions[agent] = participant.session
        elif grants.room_config and grants.room_config is not self._room.config:
            self._check_config(participant)

    def on_active(self, participant: Participant) -> None:
        # A session journals its own room's clients, and a job its agent.
        if self._room.api_key and not self._jobs.job_of(participant.identity):
            body = {"room": self._room.name, "identity": participant.identity}
            record(self._account_of(participant.grants.api_key), "room.joined", body)

    def on_changed(self, participant: Participant) -> None:
        grants = participant.grants
        state = grants.attributes.get(STATE) if grants.is_agent else None
        if state and state != self._states.get(participant):
            self._states[participant] = state
            self._note_of(participant, "agent.state_changed", state=state[:100])
            if state == "speaking":
                self._on_speech(participant.identity)

    def on_packet(self, sender: Participant, packet: bytes) -> None:
        if not sender.grants.is_agent:
            return
        if sender not in self._transcriptions:
            from liveavatar_emulator.livekit.agents.transcriptions import Transcriptions

            self._transcriptions[sender] = Transcriptions()
        if line := self._transcriptions[sender].read(packet):
            speaker = self._room.find(line.speaker)
            is_own = line.speaker == sender.identity or (speaker and speaker.grants.is_agent)
            role = "agent" if is_own else "user"
            if is_own or line.is_final:
                facts = {"role": role, "speaker": line.speaker, "text": line.text}
                self._note_of(sender, "agent.transcribed", **facts)

    def on_left(self, participant: Participant) -> None:
        self._states.pop(participant, None)
        self._transcriptions.pop(participant, None)
        if not self._jobs.job_of(participant.identity):
            self._sessions.pop(participant.identity, None)

    def on_closing(self, reason: Reason) -> None:
        for key in sorted(self._keys):
            self.note(key, "room.closed", "", {"reason": reason})

    def _note_of(self, agent: Participant, name: str, **facts: Any) -> None:
        body = {"identity": agent.identity, **facts}
        self.note(agent.grants.api_key, name, agent.identity, body)

    def _check_config(self, participant: Participant) -> None:
        """A token's agents are dispatched only if it makes the room, so note those that are not.

        An agent that is already there serves a second user, but not one who returns after the
        room was empty: by then its job is ending.
        """
        grants, room = participant.grants, self._room
        assert grants.room_config is not None
        is_return = room.emptied_at is not None and room.occupants == 1
        served = {job.dispatch.request.agent_name for job in self._jobs.jobs if not is_return}
        if names := sorted({request.agent_name for request in grants.room_config.agents} - served):
            body = {"identity": participant.identity, "agent_names": names}
            self.note(grants.api_key, "room.config_ignored", "", body)
