import pytest

from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.files.certificate import load_certificate
from tests.testkit.certificates import issue


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--key site.key", "--key needs --cert"),
        ("--cert absent.pem", "cannot read absent.pem"),
        ("--cert site.pem", "--cert site.pem holds no private key: give its file with --key"),
        ("--cert site.key --key site.pem", "--cert site.key holds no certificate"),
        ("--cert site.pem --key site.pem", "--key site.pem holds no private key"),
        ("--cert site.pem --key other.key", "the key in other.key is not that of"),
    ],
)
def test_wrong_files_are_named(testkit, arguments, words):
    issue(testkit.folder, "localhost")
    issue(testkit.folder, "localhost", stem="other")
    result = testkit.run("serve", "--port", 0, *arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"error: {words}")


@pytest.mark.parametrize(
    ("names", "flaw", "words"),
    [
        (["localhost"], {"days": (-2, -1)}, "expired on"),
        (["localhost"], {"days": (1, 2)}, "is not valid until"),
        (["localhost"], {"passphrase": b"hush"}, "has a passphrase"),
        ([], {}, "names no host"),
    ],
)
def test_what_clients_would_refuse_is_refused_first(tmp_path, names, flaw, words):
    files = issue(tmp_path, *names, **flaw)
    with pytest.raises(CommandError, match=words):
        load_certificate(files.cert, files.key)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_file_may_hold_both_as_windows_saves_it(tmp_path, encoding):
    files, both = issue(tmp_path, "shop.test", "localhost", "192.0.2.7"), tmp_path / "both.pem"
    both.write_text(files.key.read_text() + files.cert.read_text(), encoding, newline="\r\n")
    name_for = load_certificate(both, None).name_for
    hosts = ["127.0.0.1", "0.0.0.0", "192.0.2.7", "192.0.2.8"]
    assert list(map(name_for, hosts)) == ["localhost", "localhost", "192.0.2.7", "shop.test"]
