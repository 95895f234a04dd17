import pytest
import yaml

# The reference proxy, but when a conversation has a backlog it delivers the newest message first.
NEWEST_FIRST = """
import os, sys
from liveavatar_proxy.main import main
from liveavatar_proxy.storage.sqlite import SqliteConnection

run = SqliteConnection.run
SqliteConnection.run = lambda self, sql, *values: run(
    self, sql.replace("ORDER BY o.id", "ORDER BY o.kind = 'completion', o.id DESC"), *values
)
quick = {"SESSION_CHECK_INTERVAL": "0.5", "SESSION_CHECKS_PER_SECOND": "40"}
sys.exit(main({**os.environ, **quick, "DATABASE_URL": "sqlite:///:memory:"}))
"""


def test_the_reference_proxy_passes_and_nothing_is_written(testkit):
    result = testkit.run("explore", "--stories", 32)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "32 of 32 stories passed" in result.stdout
    assert list(testkit.folder.iterdir()) == []
    testkit.assert_nothing_left()


def test_an_ordering_bug_becomes_a_short_scenario_that_only_its_proxy_fails(testkit):
    planted = ("--proxy-cmd", testkit.python(NEWEST_FIRST), "--patience", 0.5)
    testkit.write("explore-failure.yaml", "mine")
    found = testkit.run("explore", *planted, "--steps", 8)
    assert found.returncode == 1, found.stdout + found.stderr
    assert (testkit.folder / "explore-failure.yaml").read_text() == "mine"
    written = testkit.folder / "explore-failure-2.yaml"
    assert len(yaml.safe_load(written.read_text("utf-8"))["steps"]) <= 8, found.stdout
    repeated = testkit.run("run", written, *planted)
    assert repeated.returncode == 1
    assert "the conversation is not as expected" in repeated.stdout
    assert testkit.run("run", written).returncode == 0
    testkit.assert_nothing_left()


def test_a_proxy_that_dies_is_status_3_with_its_output(testkit):
    source = """
import os, socket
with socket.create_server(("127.0.0.1", int(os.environ["PORT"]))) as server:
    while not server.accept()[0].recv(1):
        pass
print("last words")
"""
    result = testkit.run("explore", "--proxy-cmd", testkit.python(source))
    assert (result.returncode, "last words" in result.stderr) == (3, True), result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--proxy-cmd", "x", "--proxy-url", "http://127.0.0.1:1"), "not both"),
        (("--out", "missing/found.yaml"), "no folder missing"),
        (("--out", "."), "must end in .yaml"),
        (("--stories", 0), "--stories"),
    ],
)
def test_bad_usage_is_status_2(testkit, arguments, words):
    result = testkit.run("explore", *arguments)
    assert (result.returncode, words in result.stderr) == (2, True)
