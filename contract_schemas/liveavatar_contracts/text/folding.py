"""Text as people mean it, for matching: whatever its case, accents' form, spaces and quotes."""

import re
import unicodedata

_ALIKE = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201a\u201b\u2032\u02bc\u00b4`", "'")
    | dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb", '"')
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    # A soft hyphen, and spaces with no width.
    | dict.fromkeys("\u00ad\u200b\u2060\ufeff", "")
)
_SPACES = re.compile(r"\s+")


def fold(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.translate(_ALIKE)).casefold()
    return _SPACES.sub(" ", unicodedata.normalize("NFC", plain))
