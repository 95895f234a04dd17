"""The header by which a test brings an app's calls, made with the app's key, to its account."""

import hmac
import secrets
from urllib.parse import unquote

from aiohttp import web

from liveavatar_contracts.hosts import ACCOUNT_HEADER, PROOF_HEADER, service_hosts
from liveavatar_emulator.control.guard import check_admin, check_caller
from liveavatar_emulator.core.accounts import KEY_RULE, Account, Accounts, is_usable_key
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.http.listener import connection_claim_of
from liveavatar_emulator.options import ServerOptions

_SECRET = secrets.token_bytes(32)


def claiming_headers(key: str) -> dict[str, str]:
    """The proof shows that their holder has passed the control API's guards, for this account.

    So a test can add them to the calls of any page, and need not hand it an admin token.
    """
    return {ACCOUNT_HEADER: key, PROOF_HEADER: hmac.digest(_SECRET, key.encode(), "sha256").hex()}


def claimant_of(request: web.Request, accounts: Accounts, options: ServerOptions) -> Account | None:
    """Raises `Misuse`: were the header ignored, a test could pass on an unused account."""
    key, proof = request.headers.get(ACCOUNT_HEADER), request.headers.get(PROOF_HEADER)
    if key is None and (claim := connection_claim_of(request)):
        proof, _, key = unquote(claim).partition(" ")
    if key is None:
        return accounts.exclusive_claimant()
    if not is_usable_key(key := key.strip()):
        raise Misuse(f"{ACCOUNT_HEADER} must hold an account's key: {KEY_RULE}")
    if proof is not None:
        expected = claiming_headers(key)[PROOF_HEADER]
        if not hmac.compare_digest(proof.encode(errors="replace"), expected.encode()):
            raise Misuse(f"{PROOF_HEADER} is that of another account, or another emulator", 403)
    else:
        try:
            # Nobody can rebind the name of a vendor's host.
            check_caller(request, options, also_known=service_hosts())
            check_admin(request, options)
        except Misuse as misuse:
            raise Misuse(
                f"{ACCOUNT_HEADER} is guarded as the control API is: {misuse}", 403
            ) from None
    return accounts.open(key)
