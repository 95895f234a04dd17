import json

from liveavatar_contracts import names, schema


def test_it_lists_prints_and_writes(testkit):
    listed = testkit.run("schemas").stdout.split()
    assert {*names(), "liveavatar.openapi", "liveavatar.asyncapi"} <= set(listed)
    assert json.loads(testkit.run("schemas", "control.config").stdout) == schema("control.config")
    assert testkit.run("schemas", "backend", "--out", "a/b").returncode == 0
    written = {path.stem for path in (testkit.folder / "a/b").iterdir()}
    assert written == {name for name in listed if name.startswith("backend.")}


def test_a_wrong_name_or_folder_is_one_line(testkit):
    wrong = testkit.run("schemas", "liveavatar.opnapi")
    assert wrong.returncode == 2
    assert wrong.stderr.endswith("did you mean liveavatar.openapi?\n")
    blocked = testkit.run("schemas", "--out", testkit.write("file", ""))
    assert (blocked.returncode, blocked.stderr) == (2, "error: cannot write file: File exists\n")
