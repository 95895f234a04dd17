"""Commands are split and quoted as each system's shell would have them."""

from types import SimpleNamespace

import pytest

from liveavatar_testkit import shell


@pytest.mark.parametrize(
    ("platform", "command", "words"),
    [
        ("linux", r"python my\ agent.py '#1' #2", ["python", "my agent.py", "#1", "#2"]),
        ("win32", r"python src\agent.py 'a b'", ["python", r"src\agent.py", "a b"]),
        ("win32", r'"C:\My Tools\py.exe" \\host\a.py', [r"C:\My Tools\py.exe", r"\\host\a.py"]),
    ],
)
def test_a_backslash_escapes_except_on_windows(monkeypatch, platform, command, words):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform=platform))
    assert shell.split_command(command) == words
