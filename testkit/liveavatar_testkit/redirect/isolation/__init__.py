"""Keeps any runtime, with any environment, from reaching a vendor. It is for Linux alone.

The command gets user and mount namespaces, in which the hosts file names our addresses and the
system's CA bundles hold the run's authority. It keeps the machine's network, so its ports, loopback
and UDP work as before. A seccomp filter has the kernel ask us about each `connect`, and we join to
the forwarder those sockets that may be meant for a vendor.
"""

from liveavatar_testkit.exits import CommandError, ExitStatus


class NotIsolated(CommandError):
    def __init__(self, obstacle: str, remedy: str = "") -> None:
        otherwise = "With --no-isolate, only the runtimes that our hooks cover are redirected."
        details = f"{remedy}\n{otherwise}".strip()
        super().__init__(ExitStatus.UNREACHABLE, f"cannot isolate the command: {obstacle}", details)
        self.obstacle, self.remedy = obstacle, remedy
