"""No way of calling reaches the vendor under `--isolate`, and none does so unnamed without it."""

import subprocess

import pytest

from tests.isolated.decoy import RUNTIMES
from tests.isolated.running import run_exec
from tests.isolated.ways import FILES, WAYS

ONE_CALL = "liveavatar-testkit: 1 call (1 to LiveAvatar)"
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: f"{way.runtime}: {way.how}")


@pytest.fixture
def app(user):
    for name, text in FILES.items():
        user.write(name, text)
    return user


@every_way
def test_isolated_it_reaches_the_emulator_where_alone_it_reaches_the_decoy(app, decoy, way):
    decoy.release()
    script = f'[ "$(id -u)" != 0 ] && {way.command}'
    done = run_exec(app, "--isolate", "--", "sh", "-c", script)
    wanted = ONE_CALL if way.trusts_the_run else "did not accept this run's certificate"
    assert wanted in done.stderr, done.stdout + done.stderr
    assert "process_not_redirected" not in done.stderr
    assert decoy.callers == []
    alone = subprocess.run([*app.wrapper, "sh", "-c", script], cwd=app.folder, capture_output=True)
    assert decoy.callers, alone


@every_way
def test_otherwise_it_is_redirected_or_named(app, decoy, way):
    words = ["sh", "-c", way.command]
    if way.command.startswith("$RUNTIMES"):  # Redirected, it is over too soon to be seen running.
        words = way.command.replace("$RUNTIMES", str(RUNTIMES)).split()
    process = app.start("exec", "--port", "0", "--", *words)
    if way.named:
        app.read_until(process, f"The command started `{way.named}`", "stderr")
    decoy.release()
    done = app.finish(process)
    if not way.named:
        assert ONE_CALL in done.stderr, done.stdout + done.stderr
        assert "process_not_redirected" not in done.stderr
        assert decoy.callers == []


def test_a_colon_in_the_temporary_folder(testkit):
    (folder := testkit.folder / "12:30").mkdir()
    script = testkit.write("call.py", FILES["call.py"])
    assert ONE_CALL in run_exec(testkit, "--", "python3", script, TMPDIR=str(folder)).stderr
