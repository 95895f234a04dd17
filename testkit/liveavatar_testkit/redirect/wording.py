"""What `exec` and `open` say of a redirection."""

from collections.abc import Iterator

from liveavatar_contracts.text.terminal import printable
from liveavatar_testkit.options import PROGRAM
from liveavatar_testkit.redirect.run import Redirection

_WORDS = {
    "not_https": "refused, since only https and wss on port 443 are redirected: {}",
    "offline": "refused, being offline: {}",
    "no_proxy": "refused, since this run has no proxy: {}",
    "unreached": "refused, since your server could not be reached: {}",
    "too_many": "connections were refused while {} were open. Raise the hard limit of `ulimit -n`.",
    "distrusted": "a client did not accept this run's certificate for {}. "
    "Have it trust the file that SSL_CERT_FILE names.",
}


def say(text: str) -> str:
    """Our lines stand among those of the user's command."""
    return f"{PROGRAM}: {printable(text)}"


def trouble(redirection: Redirection) -> Iterator[str]:
    refusals = redirection.refusals(final=True)
    for wanted, words in _WORDS.items():
        if hosts := [host for host, cause in refusals if cause == wanted]:
            yield words.format(", ".join(hosts))
