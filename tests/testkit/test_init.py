import json
import shlex

import jsonschema_rs
import yaml


def test_the_first_scenario_passes_by_the_printed_command(testkit):
    made = testkit.run("init", "my flows")
    program, *arguments = shlex.split(made.stdout.partition("Run it with: ")[2])
    assert (made.returncode, program) == (0, "liveavatar-testkit")
    ran = testkit.run(*arguments)
    assert ran.returncode == 0, ran.stdout
    assert "1 passed" in ran.stdout
    assert "(dialect observed," in ran.stdout
    assert "the dialect is observed" in testkit.run("exec", "--port", 0, "--", "true").stderr


def test_its_schema_line_leads_an_editor_to_a_schema_that_it_fits(testkit):
    testkit.run("init")
    text = (testkit.folder / "scenarios/first.scenario.yaml").read_text("utf-8")
    name = text.splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    schema = json.loads((testkit.folder / "scenarios" / name).read_text("utf-8"))
    assert jsonschema_rs.is_valid(schema, yaml.safe_load(text))
    assert not jsonschema_rs.is_valid(schema, yaml.safe_load(text.replace("plugin.type", "type")))


def test_it_overwrites_no_scenario(testkit):
    testkit.write("scenarios/first.scenario.yaml", "mine")
    result = testkit.run("init")
    assert (result.returncode, "exists already" in result.stderr) == (2, True)
    assert (testkit.folder / "scenarios/first.scenario.yaml").read_text() == "mine"


def test_a_file_in_place_of_the_folder(testkit):
    result = testkit.run("init", testkit.write("taken", ""))
    assert (result.returncode, result.stderr) == (2, "error: cannot write taken: File exists\n")
