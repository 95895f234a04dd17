"""Ways of calling the vendor. The manual's table of runtimes is made from this one.

Each is a shell command that calls URL once. `named` is what a warning names without `--isolate`,
or None if the call is redirected all the same.
"""

import json
import shlex
from typing import NamedTuple

HOST = "api.liveavatar.com"
URL = f"https://{HOST}/v1/avatars/public"
FILES = {
    "call.cjs": f"fetch('{URL}').then((reply) => reply.text())",
    "https.cjs": f"require('node:https').get('{URL}', (reply) => reply.resume())",
    "socket.js": f"new WebSocket('wss://{HOST}/v2-alpha/interactive-avatar/session/a')",
    "call.py": f"import http.client as h; c = h.HTTPSConnection('{HOST}'); "
    "c.request('GET', '/v1/avatars/public'); c.getresponse()",
    "tracing/sitecustomize.py": "",
    "profiler.py": "import os, sys;"
    "os.environ['PYTHONPATH'] = 'tracing:' + os.getenv('PYTHONPATH', '');"
    "os.execl(sys.executable, 'python', 'call.py')",
    "call.rb": f"require 'net/http'; Net::HTTP.get(URI('{URL}'))",
    "curl.php": f"<?php $c = curl_init('{URL}'); curl_setopt($c, CURLOPT_RETURNTRANSFER, 1);"
    "curl_exec($c);",
    "streams.php": f"<?php file_get_contents('{URL}');",
    "pycurl_call.py": "import pycurl; c = pycurl.Curl(); c.setopt(c.WRITEFUNCTION, len); "
    f"c.setopt(c.URL, '{URL}'); c.perform()",
    "gevent_call.py": "from gevent import monkey; monkey.patch_all(); import urllib3; "
    f"urllib3.request('GET', '{URL}', retries=False)",
    "eventlet_call.py": "import eventlet; eventlet.monkey_patch(); import urllib3; "
    f"urllib3.request('GET', '{URL}', retries=False)",
    "h2.cjs": f"const session = require('node:http2').connect('https://{HOST}');"
    "session.request({':path': '/v1/avatars/public'}).on('end', () => session.close()).resume()",
    "worker.cjs": "const { Miniflare } = require('miniflare');"
    f"const script = `export default {{ fetch: () => fetch('{URL}') }}`;"
    "const worker = new Miniflare({ modules: true, cf: false, script });"
    "worker.dispatchFetch('http://localhost/').finally(() => worker.dispose())",
    "tox.ini": "[testenv]\nskip_install = true\ncommands = python call.py\n",
    "turbo.json": json.dumps({"tasks": {name: {"cache": False} for name in ("py", "curl", "bun")}}),
    "package.json": json.dumps(
        {
            "name": "app",
            "license": "MIT",
            "packageManager": "yarn@1.22.22",
            "scripts": {
                "py": "python3 call.py",
                "curl": f"curl -so /dev/null {URL}",
                "bun": "bun https.cjs",
                "options": "NODE_OPTIONS=--max-old-space-size=999 node call.cjs",
            },
        }
    ),
}


class Way(NamedTuple):
    runtime: str
    how: str
    command: str
    named: str | None = None
    trusts_the_run: bool = True


def node(code):
    return f"node -e {shlex.quote(f'void {code}')}"


def python(code):
    return f"python3 -c {shlex.quote(f'import os, subprocess, sys; {code}')}"


_CHILD = "(process.execPath, ['call.cjs'], {env: {NODE_OPTIONS: '--no-warnings'}})"
WAYS = [
    Way("Node", "20", "node call.cjs"),
    Way("Node", "22", "$VENVS/node22/bin/node call.cjs"),
    Way("Node", "24", "$VENVS/newest/bin/node call.cjs"),
    Way("Node", "`http2`", "node h2.cjs"),
    Way("Node", "`spawnSync`", node(f"child_process.spawnSync{_CHILD}")),
    Way("Node", "`execFileSync`", node(f"child_process.execFileSync{_CHILD}")),
    Way("Node", "a `Worker`", node("new worker_threads.Worker('./call.cjs', {env: {A: '1'}})")),
    Way("Node", "a Yarn script that sets `NODE_OPTIONS`", "yarn -s run options"),
    Way(
        "Node",
        "by its path, with no environment",
        'env -i "$NODE" call.cjs',
        "node call.cjs",
        False,
    ),
    Way("Python", "3.11", "python3 call.py"),
    Way("Python", "3.14", "$VENVS/newest/bin/python3.14 call.py"),
    Way("Python", "gevent", "$VENVS/runtimes/bin/python gevent_call.py"),
    Way("Python", "eventlet", "$VENVS/runtimes/bin/python eventlet_call.py"),
    Way("Python", "pycurl", "$VENVS/runtimes/bin/python pycurl_call.py"),
    Way("Python", "tox", "VIRTUALENV_NO_SEED=1 $VENVS/runtimes/bin/python -m tox -qq"),
    Way("Python", "a script that sets `PYTHONPATH`", "PYTHONPATH=. python3 call.py"),
    Way("Python", "a profiler's `sitecustomize`", "python3 profiler.py"),
    Way(
        "Python",
        "a script that sets `PYTHONPATH`, and runs a venv's own `python`",
        "PYTHONPATH=. $VENVS/runtimes/bin/python call.py -c settings",
        "python call.py",
    ),
    Way(
        "Python", "a child of Python", python("subprocess.run([sys.executable, 'call.py'], env={})")
    ),
    Way("Python", "`os.execve`", python("os.execve(sys.executable, ['python', 'call.py'], {})")),
    Way(
        "Python",
        "a child of Node",
        node("child_process.spawn('python3', ['call.py'], {env: {PATH: process.env.PATH}})"),
    ),
    Way("Python", "`python -I`", "python3 -X utf8 -I call.py", "python call.py"),
    Way("Turborepo", "a Python task", "turbo run py --no-daemon"),
    Way("Turborepo", "a curl task", "turbo run curl --no-daemon"),
    Way("Turborepo", "a Bun task", "turbo run bun --no-daemon", "bun"),
    Way("Shell", "curl", f"curl -so /dev/null {URL}"),
    Way("Shell", "`curl --resolve`", f"curl -so /dev/null --resolve {HOST}:443:$DECOY {URL}"),
    Way("Shell", "wget", f"wget -qO /dev/null -t 1 {URL}"),
    Way("PHP", "curl", "php curl.php"),
    Way("PHP", "streams", "php streams.php", "php"),
    Way("Deno", "`fetch`, with only `--allow-net`", "deno run --allow-net call.cjs"),
    Way("Bun", "`fetch`", "bun call.cjs", "bun"),
    Way("Bun", "`node:https`", "bun https.cjs", "bun"),
    Way("Bun", "a websocket", "bun socket.js", "bun"),
    Way("Go", "the default client", f"$RUNTIMES/build/call-go default {URL}", "call-go"),
    Way("Go", "a bare `Transport`", f"exec $RUNTIMES/build/call-go bare {URL}", "call-go"),
    Way("Ruby", "`Net::HTTP`", "ruby call.rb", "ruby"),
    Way("Cloudflare Workers", "workerd, as `wrangler dev` runs it", "node worker.cjs", "workerd"),
]
