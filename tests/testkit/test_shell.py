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


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\app", r"C:\app"),
        ("", '""'),
        ("http://localhost/?a=1&b=2", '"http://localhost/?a=1&b=2"'),
        ('text="Start > now"', '"text=""Start > now"""'),
        ("C:\\R&D\\", r'"C:\R&D\\"'),
        (r"a\"&b", r'"a\\""&b"'),
    ],
)
def test_what_cmd_would_act_on_is_quoted(monkeypatch, word, quoted):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    assert shell.command_line(["run", word]) == f"run {quoted}"
