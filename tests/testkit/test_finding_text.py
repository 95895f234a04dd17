import re

from tests.emulator.api import Api


def test_serve_prints_each_finding_once_with_the_key_masked(testkit):
    process = testkit.start("serve", "--port", "0")
    url = re.search(r"http://\S+", testkit.read_until(process, "Ready"))[0]
    api = Api(url, "my-production-key")
    for path in ("/v1/streaming.new", "/v1/streaming.new", "/v1/streaming.stop"):
        api.call("POST", path)
    printed = testkit.read_until(process, "POST /v1/streaming.stop", "stderr")
    assert printed.count("error[old_heygen_route]: POST /v1/streaming.new") == 1
    assert "  --> account my-***, journal entry 1\n   = fix: Use POST /v1/sessions/token" in printed
