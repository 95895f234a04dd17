"""The hosts that apps have written into them, from the schemas' `x-hosts`; and our headers."""

from functools import cache

from liveavatar_contracts.registry import files, table, traffic_services

REDIRECT_HEADER = "X-Testkit-Redirected-To"
"""On the first request of a redirected connection: the URL by which it reached the emulator."""
VENDOR_URLS_HEADER = "X-Testkit-Vendor-URLs"
"""Beside it: each reader of the replies is redirected, so they may hold the vendor's URLs."""
ACCOUNT_HEADER, PROOF_HEADER = "X-Testkit-Account", "X-Testkit-Proof"
"""On any call: the account that claims it, and that the control API has agreed."""
CONNECTION_CLAIM_HEADER = "X-Testkit-Claim"
"""On the first request of a redirected connection: a proof and a key, which claim all its calls."""
USER_AGENT = "liveavatar-testkit"
"""Of the clients that scenarios and load tests simulate."""


@cache
def service_hosts() -> dict[str, str]:
    """The service behind each host."""
    return {
        host: service
        for service in traffic_services()
        for file in files(service)
        for host in file.get("x-hosts", ())
    }


@cache
def stand_ins() -> tuple[str, ...]:
    """The services of which only a few calls are answered, so that an app can run offline."""
    return tuple(
        service
        for service in traffic_services()
        if any(file.get("x-stand-in") for file in files(service))
    )


def route_path(host: str, path: str) -> str:
    """A path on a vendor's host, as its service's routes have it; or "" if none could."""
    bases: dict[str, str] = table(service_hosts()[host], "x-base-paths").get(host, {"": ""})
    base = next((each for each in bases if path.startswith(f"{each}/")), None)
    return "" if base is None else bases[base] + path.removeprefix(base)
