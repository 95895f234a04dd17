"""Writes the parts of the manual whose facts the code holds. With --check, names stale pages."""

import json
import re
import runpy
import sys
from pathlib import Path

import click

from liveavatar_contracts import schema, validation
from liveavatar_contracts.captures import archives
from liveavatar_contracts.exports.coverage import coverage
from liveavatar_contracts.files import documents, text_files, yaml_tree
from liveavatar_contracts.own_routes.browser import MAX_COOKIES
from liveavatar_contracts.own_routes.routes import MAX_ROUTE_CHARACTERS
from liveavatar_contracts.registry import emulated_services
from liveavatar_contracts.text import json_text
from liveavatar_contracts.wires import routes
from liveavatar_emulator import options, relay, server, websocket
from liveavatar_emulator.akool import errors as akool_errors
from liveavatar_emulator.akool.avatars import chunks, conversation
from liveavatar_emulator.backend import conversations, customers
from liveavatar_emulator.core import (
    accounts,
    audio,
    channel,
    clock,
    faults,
    journal,
    script,
    sentences,
    sessions,
)
from liveavatar_emulator.core.ownership import RANKS
from liveavatar_emulator.findings import engine
from liveavatar_emulator.findings.plugin import transcript
from liveavatar_emulator.findings.rulebook import WATCHERS
from liveavatar_emulator.hosting import user_voice
from liveavatar_emulator.http import bodies, listener
from liveavatar_emulator.liveavatar.avatars import elevenlabs
from liveavatar_emulator.liveavatar.catalogue import store, variables
from liveavatar_emulator.liveavatar.reported_limits import LIMITS
from liveavatar_emulator.liveavatar.unconfirmed import CHECKS
from liveavatar_emulator.livekit import client, grants, room, rooms, webhooks
from liveavatar_emulator.livekit import server as livekit_server
from liveavatar_emulator.livekit.agents import dispatcher, transcriptions, worker_socket
from liveavatar_emulator.livekit.webrtc import descriptions, joining, monitor, publisher, signalling
from liveavatar_emulator.llm import endpoint, stream
from liveavatar_emulator.media import source
from liveavatar_emulator.speech import models, queues, speaker, turns
from liveavatar_emulator.stand_ins.models import chat, sockets, speaking, voice
from liveavatar_loadtests.swarm.http import MAX_REPLY_BYTES as MAX_LOAD_REPLY_BYTES
from liveavatar_scenarios.agents import client as agent_client
from liveavatar_scenarios.pages import client as page_client
from liveavatar_scenarios.pages import tab, traffic
from liveavatar_testkit.cli import app_flags, redirect_flags
from liveavatar_testkit.cli.application import application
from liveavatar_testkit.files import state
from liveavatar_testkit.launch.app import keys
from liveavatar_testkit.launch.app import server as app_server
from liveavatar_testkit.redirect import forwarder, mapped_files
from liveavatar_testkit.redirect.coverage import watch

DOCS = Path(__file__).parents[1] / "docs"
# A part stands between `<!-- generated: FUNCTION ARGUMENT... -->` and `<!-- end -->`.
PART = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.S)
# A number's range in `--help`, such as `[0<=x<=9]`. Its error message tells it better.
RANGE = re.compile(r" \[[\d.]+<=x<=[\d.]+\]|; [\d.]+<=x<=[\d.]+")


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(map(cell, line))} |\n" for line in lines)


def cell(value):
    return value if isinstance(value, str) else f"{value:,}"


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def size(count):
    return f"{count >> 20} MiB" if count >= 2**20 else f"{count >> 10} KiB"


def limits(*rows):
    return table(["Of", "Limit", "Past it"], rows)


def rules():
    heading = ["Rule", "Severity", "Raised when", "Fix"]
    return "\n".join(
        f"## {kind.title}\n\n"
        + table(heading, [(f"`{r.name}`", r.severity, r.summary, r.fix) for r in kind.rules])
        for kind in WATCHERS
    )


def ownership():
    rows = [(number, rank.when, rank.account) for number, rank in enumerate(RANKS, 1)]
    return table(["Rank", "If", "The call's account is"], rows)


def commands():
    found = {name: application.get_command(None, name) for name in application.list_commands(None)}
    rows = [(f"[`{name}`](#{name})", each.get_short_help_str(200)) for name, each in found.items()]
    return table(["Command", "What it does"], rows)


def help_rows(name):
    """The options of a command, by their long names, as `--help` shows them."""
    command = application.get_command(None, name)
    context = click.Context(command)
    shown = (each for each in command.params if isinstance(each, click.Option) and not each.hidden)
    return {each.opts[0]: each.get_help_record(context) for each in shown}


def command_options(name, like=None):
    """Those that it shares with the command `like` are only named."""
    own, others = help_rows(name), help_rows(like) if like else {}
    shared = [flag for flag, row in own.items() if others.get(flag) == row]
    rows = [
        (code([usage.replace("|", r"\|")]), RANGE.sub("", " ".join(text.split())))
        for flag, (usage, text) in own.items()
        if flag not in shared
    ]
    names = [each for flag in shared for each in (flag, *re.findall(r"/ (\S+)", own[flag][0]))]
    also = f"\nIt also takes these options of [`{like}`](#{like}): {code(names)}.\n"
    return table(["Option", "What it does"], rows) + (also if shared else "")


def control_routes():
    def fields(route):
        shapes = (schema(name) for name in (route.query, route.request) if name)
        names = [field for shape in shapes for field in shape.get("properties", ())]
        return code(names) if len(names) < 12 else f"See `{route.query or route.request}`"

    rows = [
        (f"`{route.name.replace('/_emulator', '')}`", route.summary, fields(route))
        for route in sorted(routes("control"), key=lambda route: route.path)
    ]
    return table(["Route", "What it does", "Fields"], rows)


def settings():
    rows = [
        (f"`{name}`", f"`{json.dumps(shape['default'])}`", shape["description"])
        for name, shape in sorted(schema("control.settings")["properties"].items())
    ]
    return table(["Setting", "Default", "Meaning"], rows)


def unconfirmed_checks():
    rows = [(f"`{name}`", check.claim, check.rests_on) for name, check in CHECKS.items()]
    return table(["Check", "What the emulator assumes", "It rests on"], rows)


def reported_limits():
    rows = [(each.of, f"{each.characters:,}", each.past_it, each.evidence) for each in LIMITS]
    return table(["Of", "Characters", "Past it, with the service", "It rests on"], rows)


def named_errors():
    def shown(service, name):
        if service == "akool":
            return f"`{name}` ({akool_errors.BusinessError(name).body['code']})"
        return f"`{name}`"

    names = {service: schema(f"{service}.error_name")["enum"] for service in emulated_services()}
    rows = [(f"`{s}`", ", ".join(shown(s, name) for name in names[s])) for s in sorted(names)]
    return table(["`service`", "Its errors"], rows)


def session_states():
    moves = (f"    {old} --> {new}: {why}\n" for (old, why), new in sessions.TRANSITIONS.items())
    return (
        f"```mermaid\nstateDiagram-v2\n    direction LR\n    [*] --> created\n{''.join(moves)}```\n"
    )


def file_limits():
    mapped = f"{redirect_flags.MAX_MAPPED_FILES}, of {size(mapped_files.MAX_FILE_BYTES)} each"
    listed = f"{validation.MAX_VIOLATIONS} for a document, {documents.MAX_DIAGNOSTICS} for a file"
    return limits(
        ("A scenario, config or plan file", size(text_files.MAX_FILE_BYTES), "Refused"),
        ("Its levels of nesting", yaml_tree.MAX_DEPTH, "Refused"),
        ("Its values, with aliases expanded", yaml_tree.MAX_VALUES, "Refused"),
        ("Its characters, likewise", yaml_tree.MAX_EXPANDED_CHARACTERS, "Refused"),
        (
            "A HAR file with its attached bodies, unpacked; or a journal",
            size(archives.MAX_CAPTURE_BYTES),
            "Refused",
        ),
        ("A state file", size(state.MAX_STATE_BYTES), "Refused; changes are not saved"),
        ("Files for `--map`", mapped, "Refused; 502"),
        ("Mistakes that are listed", listed, "The rest show once those are mended"),
    )


def wire_limits():
    spare = f"{listener.RESERVED_FILES} fewer than the process may have open files"
    form = f"{size(bodies.MAX_FORM_BYTES)}, {bodies.MAX_FORM_FIELDS} fields"
    request, idle = f"{options.REQUEST_TIMEOUT:g} s", f"{options.IDLE_TIMEOUT:g} s"
    return limits(
        ("A request's body, once decompressed", size(bodies.MAX_BODY_BYTES), "413"),
        ("A form for OpenAI's transcription", form, "413"),
        ("A chat with a stand-in, with its pictures", size(bodies.MAX_FORM_BYTES), "413"),
        (
            "Its tool calls that await a result",
            chat.MAX_AWAITED_RESULTS // 2,
            "The oldest is forgotten",
        ),
        ("A stand-in's speech", f"{voice.MAX_SECONDS} s", "Cut"),
        ("Sentences that wait on a stand-in's socket", sockets.MAX_WAITING_JOBS, "It is closed"),
        ("Open utterances on it", speaking.MAX_OPEN_UTTERANCES, "The oldest is ended"),
        ("A header, or a URL", size(server.MAX_HEADER_BYTES), "400"),
        ("Levels of nesting in any JSON", json_text.MAX_DEPTH, "Treated as not JSON"),
        ("Characters of an API key", accounts.MAX_KEY_LENGTH, "Refused as a wrong key"),
        ("A frame on a session's websocket", size(websocket.MAX_FRAME_BYTES), "Close code 1009"),
        (
            "Frames that its client has not read",
            f"{websocket.MAX_BACKLOG_FRAMES:,}, or {size(websocket.MAX_UNREAD_BYTES)}",
            "No more are sent",
        ),
        (
            "Open connections",
            f"{options.MAX_CONNECTIONS:,}, or {spare}",
            f"503, to {listener.MAX_REFUSING} clients at once; any more are closed",
        ),
        ("Those to `serve`'s proxy", relay.MAX_CONNECTIONS, "The same"),
        (
            "Those to a redirection's forwarder",
            f"{forwarder.MAX_CONNECTIONS:,}, or a third of the spare files",
            "503, and a warning",
        ),
        ("Hosts in `--route`", redirect_flags.MAX_ROUTES, "Refused"),
        ("Processes named as not redirected", watch.MAX_NAMED, "Not named"),
        ("Refused hosts that it lists", forwarder.MAX_LISTED_HOSTS, "Refused all the same"),
        (
            "A reply of `serve`'s proxy",
            f"{size(relay.MAX_REPLY_BYTES)}, {relay.REPLY_TIMEOUT} s",
            "502",
        ),
        ("A TLS handshake; the head of the first request", request, "Closed"),
        ("The wait for a request's body", request, "408"),
        ("From a reply to the next request", idle, "Closed. A websocket may stay quiet"),
    )


def account_limits():
    forgotten, noted = "The oldest are forgotten", "Ignored; the journal has `limit.reached`"
    queue = f"{speaker.MAX_QUEUED_UTTERANCES:,} utterances, "
    queue += f"{speaker.MAX_QUEUED_CHARACTERS:,} characters"
    catalogue = f"{store.MAX_ITEMS_OF_A_KIND:,} of a kind, {size(store.MAX_CHARACTERS)}"
    akool_text = f"{chunks.MAX_CHUNKS:,} chunks, {chunks.MAX_CHARACTERS:,} characters"
    return limits(
        ("Active sessions", sessions.MAX_ACTIVE_SESSIONS, "The service's concurrency error"),
        ("Tool calls that wait for a result", elevenlabs.MAX_OPEN_TOOL_CALLS, "409"),
        ("A tool call's parameters", f"{elevenlabs.MAX_PARAMETER_BYTES:,} bytes", "400"),
        ("Unused tokens", sessions.MAX_UNUSED_SESSIONS, forgotten),
        ("Ended sessions", sessions.MAX_ENDED_SESSIONS, forgotten),
        (
            "The requests and transcripts of them all",
            size(sessions.MAX_TEXT_BYTES),
            "Ended sessions go, then unused ones; then transcripts are cut, and a token gets 503",
        ),
        ("Lines of one transcript", sessions.MAX_TRANSCRIPT_LINES, forgotten),
        ("Speech that waits in one session", queue, noted),
        ("Characters of a scripted reply", script.MAX_REPLY_CHARACTERS, "Cut"),
        ("Commands that a fault delays in one session", size(channel.MAX_DELAYED_BYTES), noted),
        ("Recorded audio", size(audio.MAX_RECORDED_BYTES), "The oldest is forgotten"),
        (
            "The journal",
            f"{journal.MAX_ENTRIES:,} entries, {size(journal.MAX_BYTES)}",
            "The oldest go, and `dropped` counts them",
        ),
        ("The catalogue", catalogue, "409"),
        ("Faults", faults.MAX_FAULTS, "409"),
        ("Years that the clock is advanced", clock.MAX_YEARS, "409"),
        ("Backend customers", customers.MAX_CUSTOMERS, "409"),
        ("One customer's visitors", customers.MAX_VISITORS, forgotten),
        ("One customer's conversations", conversations.MAX_CONVERSATIONS, forgotten),
        ("All conversations", size(conversations.MAX_BYTES), "The writer's oldest go; then 413"),
        ("Messages in one conversation", conversations.MAX_MESSAGES, "413"),
        ("An Akool text", akool_text, noted),
        ("Unfinished texts in an Akool session", chunks.MAX_OPEN_TEXTS, forgotten),
        ("Replies that wait in an Akool session", conversation.MAX_QUEUED_REPLIES, noted),
        ("Distinct findings of one rule", engine.MAX_FINDINGS_PER_RULE, "Counted on the last one"),
        ("Repeats of a finding that a diagram marks", engine.MAX_MARKED_REPEATS, forgotten),
        ("Sessions that the rules follow", engine.MAX_REMEMBERED, forgotten),
        ("Lines of a plugin's visit that the rules follow", transcript.MAX_LINES, forgotten),
    )


def room_limits():
    sections = descriptions.MAX_MEDIA_SECTIONS - 1
    received = f"{sections}, or {sections - publisher.MAX_TRACKS} on a single connection"
    sizes = grants.MAX_BYTES
    described = f"{sizes['name']} bytes; {size(sizes['metadata'])}; {size(sizes['attributes'])}"
    hooks = f"{webhooks.MAX_WAITING_EVENTS}; {webhooks.TIMEOUT:g} s"
    closing = f"{signalling.DRAIN_TIMEOUT:g} s; {client.FAREWELL_TIMEOUT:g} s on the JSON websocket"
    minutes = source.MAX_QUEUED_PCM_BYTES // (2 * source.PCM_RATE * 60)
    cut, failure = "The client is cut off", "`JOIN_FAILURE`"
    return limits(
        ("Participants in a room", room.MAX_PARTICIPANTS, "503"),
        ("Rooms that callers make", rooms.MAX_CALLER_ROOMS, "503"),
        ("Avatars in other servers' rooms", rooms.MAX_REMOTE_VISITS, "The start is refused"),
        ("Workers", dispatcher.MAX_WORKERS, "503"),
        ("A room's dispatches", grants.MAX_DISPATCHES, "503, or 400 in a token or `CreateRoom`"),
        ("Time for a worker to register", f"{worker_socket.REGISTER_TIMEOUT:g} s", "Closed"),
        ("A room's waiting webhooks; time to answer one", hooks, "Not delivered, with a finding"),
        ("An agent's line in the journal", size(transcriptions.MAX_LINE_BYTES), "Cut"),
        ("Tracks that a client publishes", publisher.MAX_TRACKS, "`LIMIT_EXCEEDED`"),
        ("Tracks that a client receives", received, "The rest wait"),
        ("A track's description", size(publisher.MAX_ANNOUNCEMENT_BYTES), "`LIMIT_EXCEEDED`"),
        ("A join request", size(joining.MAX_JOIN_REQUEST_BYTES), "400"),
        ("Media sections in an SDP", descriptions.MAX_MEDIA_SECTIONS, failure),
        ("Characters of an identity or a room's name", grants.MAX_NAME_LENGTH, "400"),
        ("A name; metadata; all attributes", described, "Refused"),
        ("Audio that waits for one listener", f"{minutes} minutes", "Not played"),
        ("A data packet", size(room.MAX_DATA_BYTES), "Dropped; the JSON websocket is closed"),
        ("A signalling frame", size(livekit_server.MAX_SIGNAL_BYTES), "Close code 1009"),
        ("Unsent data for one client", size(websocket.MAX_BACKLOG_BYTES), cut),
        ("Time to connect WebRTC", f"{signalling.JOIN_TIMEOUT:g} s", failure),
        ("Silence on a client's UDP path", f"{monitor.DEAD_SECONDS:g} s", "The client must rejoin"),
        ("Silence on its signalling socket", f"{livekit_server.SIGNAL_SILENCE_TIMEOUT:g} s", cut),
        ("Time to take the last data when a room closes", closing, cut),
    )


def model_limits():
    sizes = f"{script.MAX_REPLY_CHARACTERS:,} characters, {size(stream.MAX_STREAM_BYTES)}"
    turns_sent = f"{endpoint.MAX_TURNS}, of {endpoint.MAX_TURN_CHARACTERS:,} characters in all"
    lines = f"{user_voice.MAX_LINE_CHARACTERS} characters; {user_voice.MAX_WAITING_LINES} waiting"
    return limits(
        ("An LLM's reply", f"{sizes}, `llm_timeout`", "The call ends, with a finding"),
        ("One event of it", f"{stream.MAX_EVENT_CHARACTERS:,} characters", "The same"),
        ("The turns that it is sent", turns_sent, "The oldest are left out"),
        ("Characters of its prompt", variables.MAX_PROMPT_CHARACTERS, "Cut"),
        ("Characters of a sentence", sentences.MAX_SENTENCE_CHARACTERS, "Cut at a space"),
        (
            "Jobs that wait for a speech model",
            queues.MAX_WAITING_JOBS,
            "No words or no sound, and `speech.failed`; a stand-in answers 503",
        ),
        ("Sound without a pause", f"{turns.MAX_STRETCH_SECONDS} s", "Transcribed in pieces"),
        (
            "Packets of sound that wait for the detector",
            turns.MAX_WAITING_PACKETS,
            "Dropped; a stand-in closes its socket",
        ),
        ("Pieces in the user's turn", turns.MAX_STRETCHES, "The turn ends"),
        ("A file to transcribe", f"{models.MAX_SECONDS} s", "400"),
        ("Lines for `as_sound`", lines, "400; 409"),
    )


def page_limits():
    of_an_agent = f"{agent_client.TO_START} s; {agent_client.TO_ANSWER} s"
    searched = f"{traffic.MAX_KEPT_REPLIES:,}, and {size(tab.MAX_REPLY_BYTES)} of each"
    folders = f"{keys.MAX_FOLDERS:,}, up to {keys.MAX_DEPTH} deep"
    names = f"{app_flags.MAX_CONTROLS}, of {app_flags.MAX_NAME_LENGTH} characters"
    return limits(
        ("Time for `--app-cmd` to listen", f"{app_server.START_TIMEOUT:g} s", "Exit status 3"),
        (
            "Time for it to come to rest after that",
            f"{app_server.REST_TIMEOUT:g} s",
            "The visits begin",
        ),
        ("Time for a page to load", f"{tab.LOAD_TIMEOUT:g} s", "Not judged"),
        ("Time for it to answer a script", f"{tab.SCRIPT_TIMEOUT:g} s", "Not judged"),
        (
            "A wait for a control, a text or a session",
            f"{page_client.QUIET:g} s with nothing new, or {page_client.LONGEST_WAIT:g} s in all",
            "The step fails",
        ),
        ("Controls for `--start`, or for `--stop`", names, "Refused"),
        ("One `page.wait`", f"{page_client.LONGEST_SKIP:,} s", "Refused"),
        ("Visible elements that are compared in a frame", 5000, "Not judged"),
        ("Replies that are searched for the key", searched, "The oldest are left out"),
        ("Folders that are searched for `.env` files", folders, "The rest are left out"),
        ("Screenshots of a scenario", page_client.MAX_SCREENSHOTS, "No more are taken"),
        ("Idle time for an agent to start; to answer", of_an_agent, "Not judged"),
        ("All the time of such a wait", f"{agent_client.LONGEST_FACTOR} times that", "Not judged"),
        (
            "Speech that its user waits out",
            f"{agent_client.LONGEST_SPEECH_SECONDS} s",
            "Not judged",
        ),
        ("A token route, as one line", f"{MAX_ROUTE_CHARACTERS:,} characters", "Refused"),
        ("Cookies of its visitor", MAX_COOKIES, "No more are kept"),
        ("Its reply, under load", f"{MAX_LOAD_REPLY_BYTES >> 20} MiB", "The call fails"),
    )


def shared_limits():
    return limits(
        ("Accounts", accounts.MAX_ACCOUNTS, "An idle one is closed; with none idle, 503"),
        (
            "What idle accounts remember between them",
            size(accounts.MAX_IDLE_HISTORY_BYTES),
            "Some lose their journal, audio, unused tokens and ended sessions",
        ),
    )


def runtimes():
    ways = runpy.run_path(str(DOCS.parent / "tests/isolated/ways.py"))["WAYS"]
    rows = {}
    for way in ways:
        outcome = ("A warning" if way.named else "Redirected",)
        outcome += ("Redirected" if way.trusts_the_run else "Fails",)
        rows.setdefault((way.runtime, *outcome), []).append(way.how)
    heading = ("Runtime", "Tested with", "Plain `exec`", "`--isolate`")
    return table(heading, [(name, "; ".join(hows), *rest) for (name, *rest), hows in rows.items()])


PARTS = [
    runtimes,
    rules,
    ownership,
    commands,
    command_options,
    control_routes,
    settings,
    unconfirmed_checks,
    reported_limits,
    named_errors,
    session_states,
    file_limits,
    wire_limits,
    account_limits,
    room_limits,
    model_limits,
    page_limits,
    shared_limits,
]


def filled(found):
    name, *arguments = found[2].split()
    part = {each.__name__: each for each in PARTS}[name]
    return f"{found[1]}\n{part(*arguments)}\n{found[3]}"


def written(page):
    if page.name == "coverage.md":
        text = coverage(sorted(emulated_services(), key=lambda service: -len(routes(service))))
        # The schemas' texts link to pages of the reference by their bare names.
        return re.sub(r"\]\((?=[\w-]+\.md)", "](../reference/", text)
    return PART.sub(filled, page.read_text("utf-8"))


def main(arguments):
    if arguments not in ([], ["--check"]):
        return __doc__
    stale = [page for page in DOCS.rglob("*.md") if page.read_text("utf-8") != written(page)]
    if arguments and stale:
        return f"run scripts/write_docs.py: {', '.join(page.name for page in stale)} stale"
    for page in stale:
        page.write_text(written(page), "utf-8", newline="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
