"""Comparing what people typed, whatever its case, spacing, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

from bayes_srm.data.units import UNIT_NAMED

MISSING = frozenset(["", "none", "null", "nan", "nat", "na", "n/a", "#n/a", "-", "--", "---", "–", "—", "\\n"])
# Only units and zones are dropped from a header: "Failures (cumulative)" is not "Failures".
_UNIT_WORDS = "|".join([*UNIT_NAMED, "ms", "months?", "years?", "utc", "gmt"])
_UNIT_SUFFIX = re.compile(rf"(?:[(\[]|[ _]in[ _]|_)(?:in )?(?:cpu )?({_UNIT_WORDS})[)\]]?$", re.IGNORECASE)


def plain(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold().strip()


def squashed(text: str) -> str:
    """Only the letters and digits: "Won't Fix" and WONTFIX are one word."""
    return re.sub(r"[\W_]+", "", plain(text))


def listed_items(text: str) -> set[str]:
    """A cell as a whole and as a list. Spaces separate only versions, as in "3.0.1 3.1.0"."""
    text = plain(text)
    if text in MISSING:
        return {text, ""}
    return {text, *filter(None, (item.strip(" '\"[]") for item in re.split(r"[,;]|(?<=\d) (?=\d+\.)", text)))}


def header_key(header: str) -> str:
    text = plain(header)
    suffix = _UNIT_SUFFIX.search(text)
    # In test_hours and bugs_per_week the unit is part of the name.
    if suffix and not (suffix[0].startswith("_") and re.search("^(?:test|cum|cpu)|_per_", text)):
        text = text[: suffix.start()] or text
    return squashed(text.replace("#", "number").replace("%", "percent"))


def unit_in(text: str) -> str | None:
    """The unit that a header such as "IF (h)", "Week" or "Hours between failures" names."""
    if suffix := _UNIT_SUFFIX.search(text):
        return UNIT_NAMED.get(suffix[1].lower())
    units = {UNIT_NAMED[word] for word in re.findall("[a-z]{3,}", plain(text)) if word in UNIT_NAMED}
    return units.pop() if len(units) == 1 else None


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some_of(texts: Iterable[str], most: int = 12) -> str:
    distinct = list(dict.fromkeys(texts))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + rest
