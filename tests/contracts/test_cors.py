import pytest

from liveavatar_contracts.cors import cors_problem

SHOP = "https://shop.example"


def preflight(method="POST", asked="content-type,x-api-key", status=204, **allowed):
    sent = {"origin": SHOP, "access-control-request-method": method}
    sent["access-control-request-headers"] = asked
    allowed = {"origin": "*", "headers": "Content-Type, X-API-Key"} | allowed
    got = {f"access-control-allow-{k}": v for k, v in allowed.items() if v is not None}
    return cors_problem("OPTIONS", sent, status, got)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"origin": SHOP},
        {"methods": "GET,HEAD,PUT,PATCH,POST,DELETE"},
        {"method": "GET", "methods": "POST"},
        {"method": "PATCH", "methods": "*"},
        {"headers": "*"},
        {"asked": "authorization", "headers": "*, Authorization"},
    ],
    ids=str,
)
def test_a_browser_goes_on(case):
    assert preflight(**case) is None


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"origin": None}, "has no Access-Control-Allow-Origin"),
        ({"origin": "*, *"}, "neither * nor"),
        ({"origin": SHOP + "/"}, "neither * nor"),
        ({"status": 401}, "needs a 2xx"),
        ({"method": "PATCH", "methods": "patch"}, "Allow-Methods leaves out PATCH"),
        ({"headers": "content-type, x-api-keys"}, "Allow-Headers leaves out x-api-key"),
        ({"asked": "authorization", "headers": "*"}, "must name authorization"),
    ],
    ids=str,
)
def test_a_browser_stops(case, words):
    assert words in preflight(**case)


def test_a_reply_needs_only_the_origin_whatever_its_status():
    assert cors_problem("POST", {"origin": SHOP}, 500, {"access-control-allow-origin": "*"}) is None
