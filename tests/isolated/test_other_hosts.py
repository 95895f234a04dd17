"""What `exec` leaves alone, what it refuses, and what of the user's set-up stays in force."""

import json
import os
import re
import ssl
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from cryptography import x509

from tests.emulator.api import request
from tests.isolated.running import (
    OTHER_HOST,
    assert_one_session,
    corporate_proxy,
    other_server,
    program,
    run_exec,
)
from tests.testkit.certificates import issue

GET = {
    "curl": ["curl", "--fail", "--silent", "--show-error"],
    "requests": [
        sys.executable,
        "-c",
        "import requests, sys; r = requests.get(sys.argv[1]); r.raise_for_status(); print(r.text)",
    ],
    "aiohttp": [
        sys.executable,
        "-c",
        "import aiohttp, asyncio, sys\n"
        "async def get():\n"
        "    async with aiohttp.request('GET', sys.argv[1]) as r: print(await r.text())\n"
        "asyncio.run(get())",
    ],
    "node": ["node", "-e", "fetch(process.argv[1]).then((r) => r.text()).then(console.log)"],
}
BUNDLES = {
    "curl": "CURL_CA_BUNDLE",
    "requests": "REQUESTS_CA_BUNDLE",
    "aiohttp": "SSL_CERT_FILE",
    "node": "NODE_EXTRA_CA_CERTS",
}
SCRIPT = "https://cdn.example.com/npm/client@2/client.min.js"


@pytest.fixture
def site(testkit):
    files = issue(testkit.folder, OTHER_HOST, "cdn.example.com")
    with other_server(files) as files.url:
        yield files


@pytest.mark.parametrize("client", GET)
def test_another_host_is_reached_with_the_users_own_bundle(testkit, site, client):
    done = run_exec(testkit, "--", *GET[client], site.url, **{BUNDLES[client]: str(site.cert)})
    assert done.stdout.strip() == "elsewhere", done.stderr


@pytest.mark.parametrize("client", GET)
@pytest.mark.parametrize("kind", ["http", "https", "by name"])
def test_offline_it_is_refused_and_listed(testkit, site, client, kind):
    with other_server() as plain:
        url = {"http": plain, "https": site.url, "by name": "https://api.ipify.org/"}[kind]
        trust = {BUNDLES[client]: str(site.cert)}
        done = run_exec(testkit, "--offline", "--", *GET[client], url, **trust)
    assert (done.returncode != 0, done.stdout) == (True, "")
    assert f"refused, being offline: {urlsplit(url).hostname}\n" in done.stderr


@pytest.mark.parametrize("client", GET)
def test_offline_leaves_loopback_alone(testkit, emulator_url, client):
    done = run_exec(testkit, "--offline", "--", *GET[client], f"{emulator_url}/_emulator/health")
    assert json.loads(done.stdout) == {"status": "ok"}


@pytest.mark.parametrize("client", ["aiohttp", "node"])
def test_a_vendor_called_without_tls_is_refused(testkit, client):
    done = run_exec(testkit, "--", *GET[client], "http://api.liveavatar.com/v1/avatars/public")
    assert "only https and wss on port 443 are redirected: api.liveavatar.com" in done.stderr


def test_a_corporate_proxy_gets_the_other_hosts_and_never_the_vendors(testkit, site):
    with corporate_proxy(site) as (port, asked):
        own = {
            "HTTPS_PROXY": f"http://ann:p%40ss@127.0.0.1:{port}",
            "CURL_CA_BUNDLE": str(site.cert),
        }
        assert_one_session(run_exec(testkit, "--", *program("call.sh"), **own))
        assert run_exec(
            testkit, "--", *GET["curl"], site.url, **own, NO_PROXY="192.0.2.0/24"
        ).stdout
        assert asked == []
        assert run_exec(testkit, "--", *GET["curl"], SCRIPT, **own).stdout == "elsewhere"
    [head] = asked
    assert "cdn.example.com:443" in head
    assert "Proxy-Authorization: Basic YW5uOnBAc3M=\r\n" in head


def test_so_does_a_socks_proxy(testkit, site):
    with corporate_proxy(site) as (port, asked):
        own = {"ALL_PROXY": f"socks5h://127.0.0.1:{port}", "CURL_CA_BUNDLE": str(site.cert)}
        assert run_exec(testkit, "--", *GET["curl"], SCRIPT, **own).stdout == "elsewhere"
    assert "cdn.example.com" in asked[0]


def test_the_users_node_options_sitecustomize_and_php_ini_still_apply(testkit):
    testkit.write("own/sitecustomize.py", "print('python')")
    testkit.write("own.cjs", "console.log('node')")
    testkit.write("own.php", "php")
    testkit.write("own/php.ini", f"auto_prepend_file={testkit.folder}/own.php")
    own = {"PYTHONPATH": "own", "NODE_OPTIONS": "--require ./own.cjs", "PHPRC": "own"}
    expected = {"call.py aiohttp": "python\n", "call.mjs fetch": "node\n", "call.php": "php"}
    for words, printed in expected.items():
        assert_one_session(done := run_exec(testkit, "--", *program(words), **own))
        assert done.stdout == f"python\n{printed}"  # `exec` is itself Python.


@pytest.mark.parametrize("client", GET)
def test_a_mapped_file_is_served_whatever_the_query(testkit, client):
    mapped = f"{SCRIPT}={testkit.write('client.js', 'from the file')}"
    done = run_exec(testkit, "--map", mapped, "--", *GET[client], f"{SCRIPT}?ver=2")
    assert done.stdout.strip() == "from the file", done.stderr


def test_the_rest_of_a_mapped_host_is_left_alone_unless_offline(testkit, site):
    words = ["--map", f"{SCRIPT}={testkit.write('a.js', '')}", "--", *GET["curl"], f"{SCRIPT}.map"]
    with corporate_proxy(site) as (port, _):
        own = {"HTTPS_PROXY": f"127.0.0.1:{port}", "SSL_CERT_FILE": str(site.cert)}
        assert run_exec(testkit, *words, **own).stdout == "elsewhere"
        offline = run_exec(testkit, "--offline", *words, **own)
    assert f"refused, being offline: {SCRIPT.removeprefix('https://')}.map\n" in offline.stderr


def test_a_stand_in_answers_only_when_asked_for(testkit):
    words = [
        "--",
        "curl",
        "-s",
        "https://api.openai.com/v1/files",
        "-H",
        "Authorization: Bearer k",
    ]
    assert "nothing reached" in run_exec(testkit, "--stand-in", "elevenlabs", *words).stderr
    error = json.loads(run_exec(testkit, "--stand-in", "openai", *words).stdout)["error"]
    assert "POST /v1/audio/transcriptions" in error["message"].partition("has only these:")[2]


@pytest.mark.parametrize(
    "url",
    [
        "https://api.elevenlabs.io/v1/voices",
        "https://api.liveavatar.com/api/v1/avatar/config",
        "https://app.sellembedded.com/v1/voices",
    ],
)
def test_one_vendors_host_does_not_answer_anothers_path(testkit, url):
    curl = ["curl", "-s", "-o", "/dev/null", "-w", "%{http_code}", "-H", "X-API-KEY: SE_a", url]
    assert run_exec(testkit, "--offline", "--", *curl).stdout == "404"


def test_a_reset_reaches_the_client_as_one(testkit):
    config = testkit.write("config.yaml", "faults: [{route: create_token, effect: reset}]")
    done = run_exec(testkit, "--config", config, "--", *program("call.mjs axios-without-proxy"))
    assert "read ECONNRESET" in done.stderr


def test_a_client_that_does_not_trust_the_run_is_named(testkit, site):
    curl = [*GET["curl"], "--cacert", site.cert, "https://api.liveavatar.com/"]
    done = run_exec(testkit, "--", *curl)
    assert "did not accept this run's certificate for api.liveavatar.com" in done.stderr


def test_the_authority_is_limited_no_key_is_on_disk_and_the_proxy_serves_no_stranger(testkit):
    script = 'echo "$https_proxy $SSL_CERT_FILE"; exec sleep 99'
    process = testkit.start("exec", "--port", "0", "--", "sh", "-c", script)
    proxy, bundle = process.stdout.readline().split()
    [folder] = testkit.temporary.iterdir()
    # Root's command may change user, and must still find its hooks.
    assert folder.stat().st_mode & 0o077 == (0o011 if os.geteuid() == 0 else 0)
    for file in filter(Path.is_file, folder.rglob("*")):
        assert b"PRIVATE KEY" not in file.read_bytes()
        assert proxy.encode() not in file.read_bytes() or file.stat().st_mode & 0o077 == 0
    *others, last = re.findall(rb"(?s)-----BEGIN.*?-----END.*?\n", (folder / bundle).read_bytes())
    assert len(others) > 10
    ours = x509.load_pem_x509_certificate(last)
    limits = ours.extensions.get_extension_for_class(x509.NameConstraints)
    assert limits.critical
    assert {name.value for name in limits.value.permitted_subtrees} == {
        *("api.liveavatar.com", "webrtc-signaling.heygen.io", "openapi.akool.com"),
        *("app.sellembedded.com", "app.ilianaai.com", "avatar.ilianaai.com"),
        "embed.liveavatar.com",
    }
    assert re.fullmatch(r"http://run:\w{32}@127\.0\.0\.1:\d+", proxy)
    with other_server() as url:
        address = f"http://{proxy.partition('@')[2]}"
        assert request(address, "GET", url).status == 407
        assert request(address, "CONNECT", urlsplit(url).netloc).status == 407
        assert request(address, "GET", "nonsense://").status == 400


def test_an_emulator_with_a_certificate_of_its_own(testkit):
    files = issue(testkit.folder, "emulator.example")
    done = run_exec(testkit, "--cert", files.cert, "--key", files.key, "--", *program("call.sh"))
    assert_one_session(done)


def test_pythons_strictest_checks_accept_the_certificate(testkit):
    source = (
        "import ssl, urllib.request as u; c = ssl.create_default_context(); "
        f"c.verify_flags |= {int(ssl.VERIFY_X509_STRICT)}; "
        "print(u.urlopen('https://api.liveavatar.com/v1/avatars/public', context=c).status)"
    )
    assert run_exec(testkit, "--", sys.executable, "-c", source).stdout == "200\n"
