import socket
from pathlib import Path

import pytest

from liveavatar_testkit.processes import ports


def test_a_port_is_none_that_the_system_could_give_to_another_socket():
    lowest = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    chosen = {ports.free_port() for _ in range(50)}
    assert len(chosen) == 50
    assert max(chosen) < lowest


def test_a_port_in_use_is_passed_over(monkeypatch):
    taken, free = ports.free_port(), ports.free_port()
    with socket.create_server(("127.0.0.1", taken)):
        monkeypatch.setattr(ports, "PORTS", [taken, free])
        assert {ports.free_port(), ports.free_port()} == {free}
        monkeypatch.setattr(ports, "PORTS", [taken])
        with pytest.raises(OSError, match=f"no port from {taken}"):
            ports.free_port()
