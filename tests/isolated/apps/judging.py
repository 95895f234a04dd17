"""Runs the app suite on an example, in which bugs may be planted."""

import json
import shutil
from dataclasses import dataclass

from tests.examples.running import EXAMPLES, link_dependencies

STOP = "session.stop().then(() => (token = undefined))"
SILENCE = "  if (status >= 400 && status < 500 && status !== 429) await session.stop();\n"
# Each bug is a list of edits to the web SDK's example: a file, its text, and what replaces that.
BUGS = {
    "close hides the panel": [("page.js", STOP, '($("video").hidden = true)')],
    "stop does not stop": [("page.js", STOP, "session.interrupt()")],
    "double click": [
        ("page.js", '  $("#start").disabled = true;\n', ""),
    ],
    "tab close": [("page.js", 'token && call("stop")', "session.stop()")],
    "no keep-alive": [("page.js", "setInterval(stayAlive, 60_000)", "-1")],
    "no change": [
        ("page.js", "    log(`Ended: ${reason}`);\n    setLive(false);\n", ""),
        # A clock and a carousel change all the time, and must not pass for a reaction.
        (
            "index.html",
            "<form>",
            """<p id="clock"></p><p id="offer"></p>
            <script>
              let turn = 0;
              setInterval(() => (clock.textContent = new Date().toISOString()), 1000);
              setInterval(() => (offer.textContent = ["Tea", "Cake", "Jam"][turn++ % 3]), 4000);
            </script><form>""",
        ),
    ],
    "silent death": [("page.js", SILENCE, "")],
    "muted": [
        (
            "page.js",
            '() => session.attach($("video"))',
            '() => (session.attach($("video")), ($("video").muted = true))',
        )
    ],
    "token refused": [("server.mjs", 'mode: "FULL"', 'mode: "full"')],
    "no picture": [("page.js", 'session.attach($("video"))', "{}")],
    "key in the page": [
        (
            "server.mjs",
            'text/javascript", script',
            'text/javascript", `${script}; globalThis.key = "${LIVEAVATAR_API_KEY}"`',
        )
    ],
    "refusal hidden": [("page.js", "      log(error.message);\n", "")],
    "storm": [
        (
            "page.js",
            "  if (!reply.ok) throw new Error(await reply.text());",
            "  if (!reply.ok) return start();",
        )
    ],
}
REFUSED = "      log(error.message);\n      setLive(false);\n"
# These are no bugs, though each comes near to one.
HABITS = {
    "retries with pauses": [
        ("page.js", "let session,", "let tries = 0, session,"),
        (
            "page.js",
            REFUSED,
            REFUSED + 'if (++tries < 14) setTimeout($("#start").onclick, 500 * tries);',
        ),
    ],
    "reconnects": [
        (
            "page.js",
            "    log(`Ended: ${reason}`);\n    setLive(false);\n",
            "if (/CLIENT|FAILED/.test(reason)) setLive(false); else start().catch(log);",
        )
    ],
    "alerts": [
        ("page.js", "    log(`Ended: ${reason}`);\n    setLive(false);\n", 'alert("Bye");'),
        ("page.js", "log(error.message)", "alert(error.message)"),
    ],
    "asks to confirm": [
        (
            "page.js",
            '$("#stop").onclick =',
            '$("#stop").onclick = () => (yes.hidden = false);\nyes.onclick =',
        ),
        ("index.html", "</form>", '</form><button id="yes" hidden>Yes, I am done</button>'),
    ],
    "counts down": [
        (
            "page.js",
            "  start().then(",
            "  new Promise((go) => setTimeout(go, 19_000)).then(start).then(",
        )
    ],
    "shifts under the pointer": [
        (
            "page.js",
            '$("#interrupt").onclick',
            '$("#stop").onpointermove = () => ($("#stop").style.marginLeft = "150px");\n'
            '$("#interrupt").onclick',
        )
    ],
    "starts by itself": [
        ("page.js", '$("#interrupt").onclick', '$("#start").click();\n$("#interrupt").onclick')
    ],
}


@dataclass
class Judged:
    status: int
    said: str
    report: dict

    @property
    def causes(self):
        return {each["id"]: each["outcome"] for each in self.report["causes"]}

    def cause(self, name):
        return next(each for each in self.report["causes"] if each["id"] == name)


def place(testkit, example, *bugs):
    unwanted = shutil.ignore_patterns("node_modules", "build", "liveavatar*")
    shutil.copytree(EXAMPLES / example, testkit.folder, ignore=unwanted, dirs_exist_ok=True)
    link_dependencies(testkit.folder)
    for bug in bugs:
        for edit in (BUGS | HABITS)[bug]:
            rewrite(testkit, *edit)


def rewrite(testkit, name, old, new):
    text = (testkit.folder / name).read_text()
    assert old in text
    testkit.write(name, text.replace(old, new))


def web_sdk(port):
    return ["--app-cmd", f"PORT={port} npm start", "--app-url", f"http://127.0.0.1:{port}"]


def judge(testkit, *arguments, **environment):
    process = testkit.start("run", "--port", "0", "--json", "out.json", *arguments, **environment)
    said = "".join(process.communicate(timeout=500))
    assert "Traceback" not in said, said
    assert [each.cmdline() for each in testkit.processes()] == []
    assert list(testkit.temporary.glob("liveavatar-*")) == []
    report = json.loads((testkit.folder / "out.json").read_text())
    return Judged(process.returncode, said, report)
