import pytest

from liveavatar_contracts.hosts import stand_ins
from liveavatar_testkit.cli.application import application
from liveavatar_testkit.cli.redirect_flags import read_rules
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.redirect.rules import Action, Rules


def test_the_command_offers_every_stand_in():
    options = application.get_command(None, "exec").params
    [offered] = [option.type.choices for option in options if option.name == "stand_ins"]
    assert set(offered) == set(stand_ins()) >= {"openai", "elevenlabs"}


@pytest.mark.parametrize(
    ("host", "port", "online", "offline"),
    [
        ("api.liveavatar.com", 443, "REDIRECT", "REDIRECT"),
        ("api.liveavatar.com", 80, "REFUSE", "REFUSE"),
        ("api.openai.com", 443, "PASS", "REDIRECT"),
        ("api.liveavatar.com.example", 443, "PASS", "REFUSE"),
        ("127.0.0.1.example", 443, "PASS", "REFUSE"),
        ("notlocalhost", 80, "PASS", "REFUSE"),
        *((host, 80, "PASS", "PASS") for host in ("127.0.0.9", "::1", "a.localhost", "shop.test")),
    ],
)
def test_what_becomes_of_a_connection(host, port, online, offline):
    assert Rules().judge(host, port) is Action[online]
    assert Rules(offline=True).judge(host, port) is Action[offline]


def test_no_proxy_keeps_what_covers_no_redirected_host():
    users = "*, .corp.example,LiveAvatar.com 10.0.0.0/8,*.akool.com:443"
    assert Rules().no_proxy(users) == ".corp.example,10.0.0.0/8,127.0.0.1,localhost"
    assert Rules(offline=True).no_proxy(users) == "127.0.0.1,localhost"


@pytest.mark.parametrize("query", ["", "?ver=2", "?a=1&b=2"])
def test_a_mapped_url_is_read_without_its_query(tmp_path, query):
    (file := tmp_path / "é a.js").touch()
    rules = read_rules(False, (), (f"https://CDN.example/a@1/b.js{query}={file}",), None)
    assert rules.files == {("cdn.example", "/a@1/b.js"): file}


@pytest.mark.parametrize(
    ("text", "route"),
    [
        ("API.shop.example=http://localhost:8000/", "http://localhost:8000"),
        ("https://api.shop.example/=ws://[::1]:8/a", "http://[::1]:8/a"),
        ("api.shop.example", None),
        ("api.shop.example=https://api.shop.example", None),
    ],
)
def test_a_route_is_read(text, route):
    assert read_rules(True, (), (), None, None, (text,)).routes == {"api.shop.example": route}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("api.liveavatar.com", "cost credits"),
        ("a.example=https://API.liveavatar.com./v1", "cost credits"),
        ("*.supabase.co=http://localhost", "no port, path or star"),
        ("a.example:8443=http://localhost", "no port, path or star"),
        ("a.example=localhost:8000", "expected a URL"),
        ("a.example=", "expected a URL"),
        ("a.example=http://ann:secret@localhost", "no user, password"),
        ("shop.test=http://localhost", "on this machine"),
    ],
)
def test_a_bad_route_is_refused(text, cause):
    with pytest.raises(BadUsage, match=cause) as raised:
        read_rules(True, (), (), None, None, (text,))
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("name", ["~no-such-user/a", "a" * 300, "a\0"])
def test_a_mapped_path_that_cannot_be_looked_at_is_refused(name):
    with pytest.raises(BadUsage, match="there is no file"):
        read_rules(False, (), (f"https://cdn.example/={name}",), None)


def test_a_mapped_file_wins_over_a_stand_in(tmp_path):
    rules = Rules(offline=True, files={("api.groq.com", "/openai/v1/chat/completions"): tmp_path})
    assert "api.groq.com" in rules.hosts
    assert {"api.groq.com", "api.x.ai"} & rules.services.keys() == {"api.x.ai"}
