"""When a session's room or socket closes."""

from collections.abc import Callable

from liveavatar_emulator.core.sessions import Session

# After an end without notice, a client is left talking to nobody for this long.
LINGER_SECONDS = 300


def close_with(session: Session, close: Callable[[], None]) -> None:
    def ended() -> None:
        if session.ended_with_notice:
            close()
        else:
            session.account.linger(LINGER_SECONDS, close)

    session.on_end.append(ended)
