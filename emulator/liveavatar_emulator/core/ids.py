"""Ids that repeat from run to run."""

import random


class Ids:
    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed)

    def hex(self, digits: int) -> str:
        return f"{self._random.getrandbits(4 * digits):0{digits}x}"

    def digits(self, count: int) -> str:
        return f"{self._random.randrange(10**count):0{count}d}"

    def uuid(self, version: int = 4) -> str:
        text = self._random.getrandbits(128).to_bytes(16).hex()
        return f"{text[:8]}-{text[8:12]}-{version}{text[13:16]}-a{text[17:20]}-{text[20:]}"
