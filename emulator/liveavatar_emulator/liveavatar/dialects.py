"""Where the vendor's guide and the live service differ."""

from dataclasses import dataclass

MODES = {"FULL": "FULL", "LITE": "LITE", "CUSTOM": "LITE"}


@dataclass(frozen=True, slots=True)
class Dialect:
    # Whether a strict account takes CUSTOM, the earlier name of LITE. Any other account does.
    has_custom_mode: bool
    # FULL: the events that carry an utterance's whole text, at its start and at its end.
    text_at_start: tuple[str, ...]
    text_at_end: tuple[str, ...]
    # FULL: whether transcriptions also come word by word.
    chunks: bool
    # LITE: the states announced before `connected`, and at the end.
    opening_states: tuple[str, ...]
    closing_states: tuple[str, ...]
    # LITE: whether an event bears the id of its cause, or a fresh one and `source_event_id`.
    echoes_ids: bool
    # LITE: the events that this dialect does not have.
    unsent: frozenset[str]
    # LITE: whether a new utterance cuts the one that is playing, or waits for it.
    new_utterance_cuts: bool
    # Whether `mode: FULL` with an ElevenLabs or Cartesia agent gives a LITE session, or is refused.
    agent_overrules_full: bool
    # ElevenLabs: whether speech is as in published traces, with FULL's speech commands dropped.
    elevenlabs_as_traced: bool
    # FULL: whether the agent in the room has an audio track, and sends LiveKit's transcriptions.
    agent_publishes: bool
    # FULL: whether a custom LLM is asked to answer a sound that had no words.
    asks_without_words: bool
    # Whether the limits in `reported_limits` act, or only raise a finding.
    has_reported_limits: bool


DIALECTS = {
    "documented": Dialect(
        has_custom_mode=True,
        text_at_start=("avatar.transcription", "avatar.transcription_ended"),
        text_at_end=(),
        chunks=False,
        opening_states=("connecting",),
        closing_states=("closing", "closed"),
        echoes_ids=True,
        unsent=frozenset(
            {
                "agent.audio_buffer_appended",
                "agent.audio_buffer_committed",
                "agent.speak_interrupted",
                "agent.state_updated",
            }
        ),
        new_utterance_cuts=False,
        agent_overrules_full=True,
        elevenlabs_as_traced=False,
        agent_publishes=False,
        asks_without_words=False,
        has_reported_limits=False,
    ),
    "observed": Dialect(
        has_custom_mode=False,
        text_at_start=(),
        text_at_end=("avatar.transcription",),
        chunks=True,
        opening_states=(),
        closing_states=(),
        echoes_ids=False,
        unsent=frozenset(),
        new_utterance_cuts=True,
        agent_overrules_full=False,
        elevenlabs_as_traced=True,
        agent_publishes=True,
        asks_without_words=True,
        has_reported_limits=True,
    ),
}
