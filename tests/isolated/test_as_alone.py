"""What works, or fails, without `exec` does the same under it."""

import resource
import ssl
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.isolated.decoy import RUNTIMES
from tests.isolated.running import OTHER_HOST, other_server, program, run_exec
from tests.isolated.ways import URL
from tests.testkit.certificates import issue

SESSION = "import requests, sys; s = requests.Session(); s.verify = %s; s.get(sys.argv[1])"
AXIOS = "void require('axios').get(process.argv[1], {httpsAgent: new https.Agent(%s)})"
OWN_TRUST = {
    "Session.verify": [sys.executable, "-c", SESSION % "'own/cert.pem'"],
    "no check": [sys.executable, "-c", SESSION % "False"],
    "pip --cert": [
        *(sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install"),
        *("--cert", "own/cert.pem", "--dry-run", "--retries=0", "--no-index", "-r"),
    ],
    "SSL_CERT_DIR": ["curl", "--fail", "--silent"],
    "axios 1.13": ["node", "-e", AXIOS % "{ca: fs.readFileSync('own/cert.pem')}"],
    "a client certificate": [
        *("node", "-e"),
        AXIOS % "{rejectUnauthorized: false, cert: fs.readFileSync('own/cert.pem'), "
        "key: fs.readFileSync('key.txt')}",
    ],
}


@pytest.mark.parametrize("case", OWN_TRUST)
def test_a_client_keeps_its_own_trust(user, case):
    files = issue(user.folder, OTHER_HOST)
    user.write("own/cert.pem", files.cert.read_text())
    user.write("key.txt", files.key.read_text())
    subprocess.run(["openssl", "rehash", user.folder / "own"], check=True, capture_output=True)
    user.wrapper += [f"SSL_CERT_DIR={user.folder}/own"] * (case == "SSL_CERT_DIR")
    checks = ssl.CERT_REQUIRED if case == "a client certificate" else ssl.CERT_NONE
    with other_server(files, checks=checks, body=b"# elsewhere") as url:
        done = run_exec(user, "--", *OWN_TRUST[case], url)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("node", ["node", "newest/bin/node"])
def test_node_with_limited_permissions_starts_and_is_redirected(testkit, node):
    script = testkit.folder / testkit.write("call.cjs", f"fetch('{URL}')")
    limit = "--experimental-permission" if node == "node" else "--permission"
    program = node if node == "node" else RUNTIMES.parents[1] / ".venvs" / node
    done = run_exec(testkit, "--", program, limit, f"--allow-fs-read={script}", script)
    assert (done.returncode, "1 call (1 to LiveAvatar)" in done.stderr) == (0, True), done.stderr


@pytest.mark.parametrize("flag", ["--isolate", "--no-isolate"])
def test_a_command_that_changes_user_is_redirected(testkit, flag):
    testkit.temporary.chmod(0o755)
    # Where root is only that of a user namespace, there is no other user to become.
    is_alone = Path("/proc/self/uid_map").read_text().split()[2] == "1"
    change = ["unshare", "--map-user=1"] if is_alone else ["setpriv", "--reuid=65534"]
    call = ["sh", "-c", f"cd / && node -e \"void fetch('{URL}')\""]
    done = run_exec(testkit, flag, "--", *change, *call)
    assert (done.returncode, "1 call (1 to LiveAvatar)" in done.stderr) == (0, True), done.stderr


def test_a_closed_port_is_no_proxys_error(testkit):
    source = f"import httpx; httpx.get('https://{OTHER_HOST}:9')"
    assert "\nhttpx.ConnectError" in run_exec(testkit, "--", sys.executable, "-c", source).stderr


def test_a_shim_passes_on_variables_of_any_name(testkit):
    source = "import os; print(os.environ['a.b-c'])"
    assert run_exec(testkit, "--", "python3", "-c", source, **{"a.b-c": "kept"}).stdout == "kept\n"


def test_the_command_keeps_the_limit_on_open_files(testkit):
    testkit.wrapper = ["prlimit", f"--nofile=1024:{resource.getrlimit(resource.RLIMIT_NOFILE)[1]}"]
    assert run_exec(testkit, "--", "sh", "-c", "ulimit -n").stdout == "1024\n"


def test_past_a_hard_limit_connections_are_refused_aloud(testkit):
    testkit.wrapper = ["prlimit", "--nofile=400"]
    source = """
import http.client
held = []
while True:
    held.append(call := http.client.HTTPSConnection("api.liveavatar.com"))
    call.request("GET", "/v1/avatars/public")
    assert call.getresponse().status == 200
"""
    done = run_exec(testkit, "--", sys.executable, "-c", source)
    assert "connections were refused while 69 were open" in done.stderr


@pytest.mark.parametrize("flag", ["--isolate", "--no-isolate"])
def test_a_full_temporary_folder_is_named(testkit, flag):
    small = 'mount -t tmpfs -o size=32k tmpfs "$TMPDIR" && exec "$@"'
    testkit.wrapper = ["unshare", "--mount", "sh", "-c", small, "sh"]
    done = run_exec(testkit, flag, "--", *program("call.sh"))
    assert done.returncode == 3
    assert "error: cannot set up the redirection: No space left on device" in done.stderr


def test_usual_tools_raise_no_alarm(testkit):
    script = "python3 -m venv --without-pip v && python3 -Ic 0 && git --version && npm --version"
    ruff = Path(sys.executable).with_name("ruff")
    assert "warning" not in run_exec(testkit, "--", ruff, "--version", PATH="/usr/bin").stderr
    done = run_exec(testkit, "--", "sh", "-c", f"{script} && sleep 0.3 && curl -so /dev/null {URL}")
    assert done.stderr.endswith("0 errors, 0 warnings\n"), done.stderr


def test_a_fake_key_replaces_the_real_one_and_a_dotenv_files(testkit):
    testkit.write(".env", "HEYGEN_API_KEY=real")
    words = ["--", "sh", "-c", "echo $LIVEAVATAR_API_KEY $HEYGEN_API_KEY"]
    assert run_exec(testkit, *words, LIVEAVATAR_API_KEY="real").stdout == "real\n"
    faked = run_exec(testkit, "--fake-key", *words, LIVEAVATAR_API_KEY="real").stdout.split()
    assert [key.startswith("testkit-") for key in faked] == [True, True]


def test_a_key_that_cannot_be_replaced_is_named(testkit):
    testkit.write(".dev.vars", "LIVEAVATAR_API_KEY=real")
    done = run_exec(testkit, "--fake-key", "--", "true")
    assert "wrangler reads LIVEAVATAR_API_KEY from .dev.vars" in done.stderr


def test_a_scripts_own_arguments_are_not_taken_for_nodes(testkit):
    script = testkit.write("a.cjs", "console.log(process.argv.slice(2).join())")
    done = run_exec(testkit, "--", "node", script, "--permission", "read", LC_ALL="xx_XX.UTF-8")
    assert done.stdout == "--permission,read\n"
    assert "setlocale" not in done.stderr


def test_http2_to_another_host_takes_every_form_of_call(testkit):
    source = """
const server = http2.createServer().listen(0, async () => {
  const url = `http://localhost:${server.address().port}`;
  await util.promisify(http2.connect)(url);
  http2.connect(url, undefined, () => process.exit(7));
}); void 0"""
    assert run_exec(testkit, "--", "node", "-e", source).returncode == 7


def test_curl_keeps_its_own_address_for_another_host(testkit):
    files = issue(testkit.folder, "shop.example")
    with other_server(files) as url:
        place = f"shop.example:{urlsplit(url).port}"
        curl = ["curl", "-s", "--cacert", files.cert, "--resolve", f"{place}:{OTHER_HOST}"]
        assert run_exec(testkit, "--", *curl, f"https://{place}/").stdout == "elsewhere"
        assert run_exec(testkit, "--offline", "--", *curl, f"https://{place}/").stdout == ""
