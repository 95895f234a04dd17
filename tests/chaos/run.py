"""One run. Its seed fixes the troubles and their lengths; what each one hits is up to timing."""

import asyncio
import json
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from random import Random
from typing import NamedTuple

from liveavatar_emulator.server import Emulator
from liveavatar_testkit.launch.proxy import proxy_variables
from tests.chaos.deployment import Deployment
from tests.chaos.verdict import Spell, Witness
from tests.proxy.postgres_server import running_postgres

DATABASES = ("sqlite", "postgres")
USERS = 40
# Seconds. Some troubles outlast a lease and SQLite's wait for a lock.
SHORTEST, LONGEST, BETWEEN = 1, 6, 1.0
# Short enough for every session that is left behind to be stopped in the calm at the end.
SETTINGS = {
    "UPSTREAM_TIMEOUT": "2",
    "START_RETRY_WINDOW": "2",
    "ABANDON_AFTER": "8",
    "SESSION_CHECK_INTERVAL": "0.5",
    "SESSION_CHECKS_PER_SECOND": "40",
}
CALM_SECONDS = 12
SERVICE_FAULTS = [
    {"service": "backend", "route": "*/conversations/*", "effect": "reply", "status": 503},
    {
        "service": "backend",
        "route": "*",
        "effect": "reply",
        "status": 429,
        "headers": {"Retry-After": "1"},
    },
    {"route": "add_message", "effect": "lose_reply", "probability": 0.3},
    {"service": "liveavatar", "route": "*", "effect": "reply", "status": 503},
    {"route": "start_session", "effect": "lose_reply"},
    {"route": "start_session", "effect": "error", "error": "concurrency_limit"},
    {"route": "stop_session", "effect": "reply", "status": 502},
]
ZERO = ("lost", "out_of_order", "stray", "uncompleted", "leaked", "invalid")


class Outcome(NamedTuple):
    title: str
    summary: str
    problems: list

    def __str__(self):
        head = f"{'FAIL' if self.problems else 'pass'}  {self.title}: {self.summary}"
        return "\n      ".join([head, *self.problems])


async def run_seed(database, seed, troubles=4):
    chance = Random(f"{database} {seed}")
    script = [
        (trouble, chance.randrange(2), chance.uniform(SHORTEST, LONGEST))
        for trouble in chance.sample(Deployment.TROUBLES, troubles)
    ]
    plan = _plan(chance, sum(seconds + BETWEEN for _, _, seconds in script))
    witness, server = Witness(), running_postgres if database == "postgres" else nullcontext
    with tempfile.TemporaryDirectory() as name, server() as postgres:
        async with Emulator() as emulator:
            emulator.accounts.on_open.append(
                lambda each: each.journal.observers.append(witness.observe)
            )
            url = postgres.url if postgres else f"sqlite:///{name}/proxy.db"
            environ = proxy_variables(emulator.url, emulator.options.service_secret)
            async with Deployment(
                environ | SETTINGS | {"DATABASE_URL": url}, postgres
            ) as deployment:
                load = asyncio.create_task(_load(Path(name), plan, deployment.url, emulator.url))
                # A load that fails before its first session must end the wait too.
                load.add_done_callback(lambda _: witness.under_way.set())
                try:
                    await witness.under_way.wait()
                    spells = [await _suffer(deployment, *each) for each in script]
                    report = await load
                finally:
                    load.cancel()
    causes = witness.causes_of_repeats(spells, len(deployment.instances))
    problems = [*deployment.problems, *_problems(report, witness, causes)]
    summary = (
        f"{', '.join(trouble for trouble, _, _ in script)}; {len(witness.started)} sessions, "
        f"{report['audit']['acknowledged']} messages, repeats by cause {dict(causes)}"
    )
    return Outcome(f"{database}, seed {seed}", summary, problems)


def _plan(chance, troubled_seconds):
    """Each service fails at least once. Failed calls are expected, and repeats are judged apart."""
    faults = [chance.choice(SERVICE_FAULTS[:3]), *chance.sample(SERVICE_FAULTS[3:], 2)]
    return {
        "users": USERS,
        "shape": "smoke",
        "duration": round(troubled_seconds + CALM_SECONDS),
        "settle": 15,
        "mix": {"turns": {"min": 1, "max": 2}, "think": {"min": 0.1, "max": 0.5}, "close_tab": 0},
        "faults": [
            {
                "at": round(chance.uniform(1, troubled_seconds - 2), 1),
                "for": round(chance.uniform(1, 3), 1),
                "fault": fault | {"optional": True},
            }
            for fault in faults
        ],
        "thresholds": {"latency": {"proxy": {"max": 60}}, "error_rate": 1, "doubled": 10**6},
    }


async def _load(folder, plan, proxy_url, emulator_url):
    (folder / "plan.yaml").write_text(json.dumps(plan))
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "liveavatar_testkit", "load", "plan.yaml", "--json", "report.json"),
        *("--proxy-url", proxy_url, "--emulator-url", emulator_url),
        cwd=folder,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        said, _ = await process.communicate()
    finally:
        if process.returncode is None:
            process.terminate()
    assert (folder / "report.json").exists(), said.decode()
    return json.loads((folder / "report.json").read_text()) | {"said": said.decode()}


async def _suffer(deployment, trouble, slot, seconds):
    await asyncio.sleep(BETWEEN)
    began, instance = time.time(), deployment.instances[slot % len(deployment.instances)]
    await getattr(deployment, trouble)(instance, seconds)
    return Spell(trouble, began, time.time())


def _problems(report, witness, causes):
    audit = report["audit"]
    if not (report["passed"] and audit["acknowledged"]) or any(audit[name] for name in ZERO):
        yield report["said"][-3000:]
    if unstopped := witness.unstopped():
        yield f"{len(unstopped)} sessions were never stopped, such as {unstopped[0]}"
    if causes[None]:
        yield f"{causes[None]} repeats have no documented cause"
    if audit["doubled"] > causes.total():
        yield f"{audit['doubled']} messages are doubled, by only {causes.total()} repeats"
