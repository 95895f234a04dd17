"""Whether the UDP addresses that a room offers answer: the first step of any WebRTC join.

A client whose join fails says only that it timed out. This names the address.
"""

import asyncio
import re
import socket
from contextlib import suppress

import aiohttp
from aioice import stun
from livekit.protocol.rtc import SignalResponse

from liveavatar_testkit.cli.commands.doctor.result import CheckResult

# Real seconds. A check is repeated, since any datagram may be lost.
RESEND_INTERVAL = 0.25
MAX_CHECKS = 12
_CANDIDATE = re.compile(r"(?mi)^a=candidate:\S+ \d+ udp \d+ (\S+) (\d+) ")


async def check_udp(http: aiohttp.ClientSession, livekit_url: str, token: str) -> CheckResult:
    query = {"access_token": token, "auto_subscribe": "0"}
    async with http.ws_connect(f"{livekit_url}/rtc", params=query) as signalling:
        while not (sdp := SignalResponse.FromString(await signalling.receive_bytes()).offer.sdp):
            pass
        addresses = list(dict.fromkeys(_CANDIDATE.findall(sdp)))
        answered = await asyncio.gather(*(_answers(host, int(n), sdp) for host, n in addresses))
    names = [f"{host} port {port}" for host, port in addresses]
    if any(answered):
        return CheckResult("ok", "UDP", f"{names[answered.index(True)]} answers")
    port = addresses[0][1]
    fix = (
        f"Open UDP port {port} in the firewall. From a container, fix the port with `serve "
        f"--udp-port {port}` and publish it under the same number: `-p {port}:{port}/udp`. If the "
        "address is wrong, set `serve --public-url`. SSH and HTTP tunnels carry no UDP."
    )
    return CheckResult("problem", "UDP", f"no answer from {' or '.join(names)}", fix)


async def _answers(host: str, port: int, sdp: str) -> bool:
    ice = dict(re.findall(r"(?m)^a=ice-(ufrag|pwd):(\S+)", sdp))
    request = stun.Message(stun.Method.BINDING, stun.Class.REQUEST)
    request.attributes["USERNAME"] = f"{ice['ufrag']}:doctor"
    request.add_message_integrity(ice["pwd"].encode())
    loop, family = asyncio.get_running_loop(), socket.AF_INET6 if ":" in host else socket.AF_INET
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as udp:
        udp.setblocking(False)
        udp.connect((host, port))
        for _ in range(MAX_CHECKS):
            udp.send(bytes(request))
            with suppress(TimeoutError):
                async with asyncio.timeout(RESEND_INTERVAL):
                    reply = await loop.sock_recv(udp, 2048)
                if request.transaction_id in reply:
                    return True
    return False
