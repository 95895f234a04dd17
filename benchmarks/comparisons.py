"""The emulator beside bare aiohttp and the peers. They take turns within each round."""

from contextlib import ExitStack
from statistics import median

from benchmarks import peers, wrk
from benchmarks.baseline import BASELINE, versions
from benchmarks.calls import token_request
from benchmarks.results import Result, Row, Run, paired_ratio, spread
from benchmarks.servers import Command, bare_command, emulator_command, serving

BARE, OURS = "Bare aiohttp", "The emulator"
# The JVM goes on getting faster for much longer than the others do.
_WARM_UP_SECONDS = {peers.WIREMOCK: 25, peers.PRISM: 4, peers.MOCKOON: 4}


def tokens(run: Run) -> Result:
    posts = [token_request()]
    with ExitStack() as stack:
        servers = {n: stack.enter_context(serving(run, c)) for n, c in _commands(run).items()}
        baseline = serving(run, emulator_command, versions(run)[BASELINE])
        servers[BASELINE] = stack.enter_context(baseline)
        for name, server in servers.items():
            if seconds := round(_WARM_UP_SECONDS.get(name, 3) * run.scale):
                wrk.saturate(server, posts, seconds)
        rounds = [
            {name: wrk.saturate(server, posts, run.count(2)) for name, server in servers.items()}
            for _ in range(run.count(5))
        ]
        memory = {name: server.mebibytes for name, server in servers.items()}
    rates = {name: [each[name].rate for each in rounds] for name in servers}
    ratios = {name: paired_ratio(rates[name], rates[BARE]) for name in servers}
    behind = [name for name in servers if name in (peers.PRISM, peers.MOCKOON)]
    row = Row(
        "Token requests a second",
        "at least 0.3 of bare aiohttp; ahead of Prism and Mockoon",
        f"{ratios[OURS]:.2f}: {median(rates[OURS]):,.0f} against {median(rates[BARE]):,.0f}",
        ratios[OURS] >= 0.3 and all(ratios[OURS] > ratios[name] for name in behind),
    )
    gain = paired_ratio(rates[OURS], rates[BASELINE])
    measured = f"{gain:.2f}: {median(rates[OURS]):,.0f} against {median(rates[BASELINE]):,.0f}"
    faster = Row(
        "Token requests a second", "at least 1.25 times the baseline", measured, gain >= 1.25
    )
    heading = ("Server", "Token requests a second", "Of bare", f"Of {BASELINE}", "CPU µs", "MiB")
    lines = [
        (
            name,
            spread(rates[name]),
            f"{ratios[name]:.2f}",
            f"{paired_ratio(rates[name], rates[BASELINE]):.2f}",
            f"{median(each[name].cpu_microseconds for each in rounds):.0f}",
            f"{size:.0f}",
        )
        for name, size in memory.items()
    ]
    return Result([row, faster], [heading, *lines])


def start(run: Run) -> Result:
    commands = _commands(run)
    times: dict[str, list[float]] = {name: [] for name in commands}
    memory = {}
    for _ in range(run.count(7)):
        for name, command in commands.items():
            with serving(run, command) as server:
                times[name].append(server.start_seconds * 1000)
                memory[name] = server.mebibytes
    ratios = {name: paired_ratio(times[name], times[BARE]) for name in commands}
    rows = [
        Row(
            "Start to first reply",
            "at most 1.7 times bare aiohttp",
            f"{ratios[OURS]:.2f}: {median(times[OURS]):.0f} ms against {median(times[BARE]):.0f}",
            ratios[OURS] <= 1.7,
        ),
        Row("Idle memory", "under 60 MiB", f"{memory[OURS]:.0f} MiB", memory[OURS] < 60),
    ]
    lines = [(n, spread(times[n]), f"{ratios[n]:.2f}", f"{memory[n]:.0f}") for n in commands]
    return Result(rows, [("Server", "Start to first 200, ms", "Times bare", "MiB idle"), *lines])


def _commands(run: Run) -> dict[str, Command]:
    commands: dict[str, Command] = {BARE: bare_command, OURS: emulator_command}
    if run.peers:
        peers.install(run.peers)
        commands |= peers.commands(run.peers, run.folder)
    return commands
