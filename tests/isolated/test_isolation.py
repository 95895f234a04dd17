"""What works alone works under `--isolate`, what does not says why, and nothing is left."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

import psutil
import pytest

from tests.emulator.api import request
from tests.isolated.decoy import ADDRESS
from tests.isolated.running import (
    OTHER_HOST,
    assert_one_session,
    browsing,
    corporate_proxy,
    interrupt,
    other_server,
    program,
    run_exec,
)
from tests.isolated.ways import HOST, URL
from tests.testkit.certificates import issue

CURL = ["/usr/bin/curl", "--fail", "--silent", "--show-error"]
BARE = ["env", "-i", *CURL]


def isolated(testkit, *words, **environment):
    return run_exec(testkit, "--isolate", *words, **environment)


def python(source):
    return ["--", sys.executable, "-I", "-c", source]


def test_its_ports_are_the_machines(user, emulator_url):
    source = f"""
import http.server, socket, urllib.request
print(urllib.request.urlopen("{emulator_url}/_emulator/health").status)
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("127.0.0.1", 0))
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
print(server.server_port, udp.getsockname()[1], flush=True)
server.handle_request()
udp.sendto(*udp.recvfrom(9))
"""
    process = user.start("exec", "--port", "0", "--isolate", "--offline", *python(source))
    assert process.stdout.readline() == "200\n"
    port, udp_port = map(int, process.stdout.readline().split())
    assert request(f"http://127.0.0.1:{port}", "GET", "/").status == 200
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.sendto(b"ping", ("127.0.0.1", udp_port))
        assert udp.recv(9) == b"ping"
    assert user.finish(process).returncode == 0


def test_other_hosts_are_reached_unless_offline(user):
    with other_server() as url:
        assert isolated(user, "--", *BARE, url).stdout == "elsewhere"
        offline = isolated(user, "--offline", "--", *BARE, url)
    assert offline.returncode == 7  # curl's "could not connect"
    assert f"refused, being offline: {OTHER_HOST}\n" in offline.stderr


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_on_the_webs_ports_they_are_known_by_name(user, decoy, scheme):
    decoy.release()
    place = f"other.example:{443 if scheme == 'https' else 80}:{ADDRESS}"
    call = ["--", *BARE, "--resolve", place, f"{scheme}://other.example/"]
    assert "refused, being offline: other.example\n" in isolated(user, "--offline", *call).stderr
    assert decoy.callers == []
    isolated(user, "--offline", "--route", "other.example", *call)
    isolated(user, *call)
    assert len(decoy.callers) == 2


def test_a_host_with_its_own_authority_keeps_it(user, decoy):
    decoy.close()
    files = issue(user.folder, "other.example")
    files.cert.chmod(0o644)
    with other_server(files, (ADDRESS, 443)):
        own = ["--cacert", files.cert, "--resolve", f"other.example:443:{ADDRESS}"]
        assert isolated(user, "--", *BARE, *own, "https://other.example/").stdout == "elsewhere"


@pytest.mark.parametrize("resolve", [[], ["--resolve", f"{HOST}:80:{ADDRESS}"]])
def test_a_vendor_is_not_reached_without_tls(user, decoy, resolve):
    decoy.release()
    done = isolated(user, "--", *BARE, *resolve, f"http://{HOST}/")
    assert f"only https and wss on port 443 are redirected: {HOST}" in done.stderr
    assert decoy.callers == []


def test_nor_by_an_ipv6_socket_or_tcp_fast_open(user, decoy):
    decoy.release()
    source = f"""
import socket, ssl
raw = socket.socket(socket.AF_INET6)
raw.connect(("::ffff:{ADDRESS}", 443))
tls = ssl.create_default_context().wrap_socket(raw, server_hostname="{HOST}")
tls.sendall(b"GET /v1/avatars/public HTTP/1.1\\r\\nHost: {HOST}\\r\\n\\r\\n")
print(tls.recv(12).decode())
socket.socket().sendto(b"x", socket.MSG_FASTOPEN, ("{ADDRESS}", 443))
"""
    done = isolated(user, *python(source))
    assert done.stdout == "HTTP/1.1 200\n"
    assert "Operation not supported" in done.stderr
    assert decoy.callers == []


@pytest.mark.parametrize("kind", ["http", "socks5h"])
def test_a_proxy_that_the_command_chooses_gets_all_but_the_vendors(user, kind):
    site = issue(user.folder, "cdn.example.com")
    with other_server(site) as site.url, corporate_proxy(site) as (port, asked):
        call = ["--", "env", "-i", f"ALL_PROXY={kind}://127.0.0.1:{port}", *CURL]
        assert "1 call (1 to LiveAvatar)" in isolated(user, *call, URL).stderr
        assert not any(HOST in each for each in asked)
        assert isolated(user, *call, "-k", "https://cdn.example.com/").stdout == "elsewhere"


def test_a_variable_that_only_ends_in_proxy_names_none(user, free_port):
    port = free_port()
    source = f"import socket; print(socket.socket().connect_ex(('127.0.0.1', {port})) != 0)"
    words = ["--", "env", f"API_PROXY=http://127.0.0.1:{port}", sys.executable, "-c", source]
    assert isolated(user, *words).stdout == "True\n"


def test_many_connections_at_once_among_signals(user):
    source = f"""
import asyncio, signal, aiohttp
async def main():
    asyncio.get_running_loop().add_signal_handler(signal.SIGALRM, int)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    async def get():
        async with aiohttp.request("GET", "{URL}") as reply:
            return reply.status
    print(set(await asyncio.gather(*(get() for _ in range(100)))))
    signal.setitimer(signal.ITIMER_REAL, 0)
asyncio.run(main())
"""
    done = isolated(user, *python(source))
    assert done.stdout == "{200}\n", done.stderr


def test_the_command_has_its_own_status_signals_and_user(user):
    script = "id -u; grep SigIgn /proc/self/status; exit 7"
    alone = subprocess.run([*user.wrapper, "sh", "-c", script], capture_output=True, text=True)
    plain, done = run_exec(user, "--", "sh", "-c", script), isolated(user, "--", "sh", "-c", script)
    assert (done.returncode, done.stdout) == (7, plain.stdout)
    assert done.stdout.split()[0] == alone.stdout.split()[0]
    missing = isolated(user, "--", "no-such-program")
    assert (missing.returncode, missing.stderr.splitlines()[-1]) == (
        127,
        "error: command not found: no-such-program",
    )


def test_the_inner_of_two_isolated_runs_gets_the_calls(user):
    inner = [sys.executable, "-m", "liveavatar_testkit", "exec", "--port", "0", "--isolate", "--"]
    done = isolated(user, "--", *inner, *program("call.mjs fetch"))
    assert "an outer run isolates it already" in done.stderr
    assert done.stderr.index("1 session") < done.stderr.index("nothing reached"), done.stderr


def test_a_proxy_command_is_isolated_too(user, decoy):
    decoy.release()
    server = f"{' '.join(BARE)} {URL} && exec {sys.executable} -m http.server $PORT"
    done = isolated(user, "--proxy-cmd", server, "--proxy-port", "0", "--", "true")
    assert done.returncode == 0, done.stderr
    assert decoy.callers == []


def forbidding_namespaces(testkit):
    forbid = 'echo 0 >/proc/sys/user/max_user_namespaces && exec "$@"'
    no_rights = ["setpriv", "--bounding-set=-sys_admin", "--inh-caps=-all"]
    testkit.wrapper = ["unshare", "--map-root-user", "sh", "-c", forbid, "sh", *no_rights]


def test_where_namespaces_are_forbidden_the_command_is_not_run(testkit):
    forbidding_namespaces(testkit)
    done = isolated(testkit, "--", "echo", "ran")
    assert (done.returncode, done.stdout) == (3, "")
    assert "error: cannot isolate the command: this system forbids user namespaces" in done.stderr
    assert "sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0" in done.stderr
    testkit.assert_nothing_left()
    assert_one_session(run_exec(testkit, "--no-isolate", "--", *program("call.sh")))


@pytest.mark.parametrize(
    ("flags", "is_forbidden", "said"),
    [
        ([], False, "(isolated)"),
        (["--no-isolate"], False, "(not isolated)"),
        ([], True, "(not isolated: this system forbids user namespaces"),
    ],
)
def test_run_isolates_an_app_where_it_can_and_says_so(
    testkit, free_port, flags, is_forbidden, said
):
    if is_forbidden:
        forbidding_namespaces(testkit)
    testkit.write("index.html", "<p>Hello")
    scenario = testkit.write(
        "a.yaml", "name: a\nsteps:\n  - page.open:\n  - expect.page: {text: Hello}\n"
    )
    server = f"ruby -e 0; exec {sys.executable} -m http.server {(port := free_port())}"
    app = ["--app-cmd", server, "--app-url", f"http://127.0.0.1:{port}"]
    done = testkit.run("run", scenario, *app, "--json", "report.json", *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    assert said in done.stdout
    assert said in (testkit.folder / "report.json").read_text()
    assert ("The command started `ruby`" in done.stderr) == (said != "(isolated)")
    assert ("sudo sysctl" in done.stderr) == is_forbidden


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
@pytest.mark.parametrize(("flag", "cleared"), [("--isolate", "env -i"), ("--no-isolate", "")])
def test_no_process_mount_or_folder_is_left(user, ending, flag, cleared):
    script = f"setsid {cleared} sh -c 'echo $$; exec sleep 999' & exec sleep 999"
    process = user.start("exec", "--port", "0", flag, "--", "sh", "-c", script)
    started = [psutil.Process(int(process.stdout.readline()))]
    started += psutil.Process(process.pid).children(recursive=True)
    [folder] = user.temporary.iterdir()
    process.send_signal(ending)
    user.finish(process)
    while any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in started):
        time.sleep(0.02)
    user.assert_nothing_left()
    mounts = subprocess.run("cat /proc/*/mountinfo", shell=True, capture_output=True).stdout
    assert os.fsencode(folder.name) not in mounts


URLS = """
import json, socket, sys, urllib.request as u
if sys.argv[1:]: server = socket.create_server(("127.0.0.1", 0))
def post(path, body, headers):
    asked = u.Request(f"https://api.liveavatar.com{path}", json.dumps(body).encode(), headers)
    return json.load(u.urlopen(asked))["data"]
# As a dev server's proxy passes it on, from a browser that is not redirected.
key = {"X-API-KEY": "k", "Sec-Fetch-Site": "same-origin"}
avatar = {"avatar_id": "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"}
context = post("/v1/contexts", {"name": "c", "prompt": "p", "opening_text": "o"}, key)
embed = post("/v2/embeddings", avatar | {"context_id": context["id"]}, key)
assert u.urlopen(embed["url"]).status == 200 and embed["url"] in embed["script"]
token = post("/v1/sessions/token", avatar | {"mode": "LITE"}, key)["session_token"]
started = post("/v1/sessions/start", {}, {"Authorization": f"Bearer {token}"})
print(json.dumps([embed["url"], started["ws_url"]]))
"""


@pytest.mark.parametrize(
    ("flags", "serves", "are_vendors"),
    [
        ([], [], False),
        (["--vendor-urls"], ["serves"], True),
        (["--isolate"], [], True),
        (["--isolate"], ["serves"], False),
        (["--isolate", "--no-vendor-urls"], [], False),
    ],
)
def test_the_vendors_urls_go_only_where_no_ordinary_browser_can_get_them(
    testkit, flags, serves, are_vendors
):
    done = run_exec(testkit, *flags, "--", sys.executable, "-c", URLS, *serves)
    places = [(url.scheme, url.hostname) for url in map(urlsplit, json.loads(done.stdout))]
    vendors = [("https", "embed.liveavatar.com"), ("wss", "webrtc-signaling.heygen.io")]
    assert places == (vendors if are_vendors else [("http", "127.0.0.1"), ("ws", "127.0.0.1")])


def test_run_isolates_a_proxy_when_asked_to(user, decoy):
    decoy.release()
    proxy = f"{' '.join(BARE)} {URL} >/dev/null && exec {sys.executable} -m liveavatar_proxy"
    done = user.run("run", "--proxy-cmd", proxy, "--isolate", "-k", "No reply holds")
    assert done.returncode == 0, done.stdout + done.stderr
    assert decoy.callers == []


def test_the_redirected_browser_gets_the_vendors_urls(testkit, emulator_url):
    page_url = f"{emulator_url}/_emulator/health"
    words = ["exec", "--port", "0", "--headless", "--open", page_url, "--", "sleep", "999"]
    start = """async () => {
      const post = (path, headers, body) =>
        fetch(`https://api.liveavatar.com/v1/sessions/${path}`, { method: "POST", headers, body })
          .then((reply) => reply.json()).then(({ data }) => data);
      const lite = { mode: "LITE", avatar_id: "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a" };
      const { session_token } = await post("token", { "X-API-KEY": "k" }, JSON.stringify(lite));
      const { ws_url } = await post("start", { Authorization: `Bearer ${session_token}` });
      await new Promise((resolve) => (new WebSocket(ws_url).onmessage = resolve));
      return ws_url;
    }"""
    with browsing(testkit, *words) as (process, page):
        assert page.evaluate(start).startswith("wss://webrtc-signaling.heygen.io/")
    interrupt(testkit, process)
