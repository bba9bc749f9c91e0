"""Comparing what people typed, whatever its case, spacing, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

from bayes_srm.cells.units import UNIT_NAMED

MISSING = frozenset(["", "none", "null", "nan", "nat", "na", "n/a", "#n/a", "-", "--", "---", "–", "—", "\\n"])
_PLACEHOLDER = re.compile(
    "(?:status|state|priority|severity|type|[sp])?(?:"
    "none|tb[acd]|tobe(?:determined|decided|confirmed|triaged)|(?:needs?|awaiting|pending|requires)?triage"
    "|needs?(?:priority|prioriti[sz]ation|severity|milestone)"
    "|(?:un|not|notyet)(?:decided|triaged|prioriti[sz]ed|specified|known|set|defined|assigned|classified|categori[sz]ed"
    "|sorted|rated)|no(?:priority|severity|milestone|version|component|value|label))"
)
# Only units and zones are dropped from a header: "Failures (cumulative)" is not "Failures".
_UNIT_WORDS = "|".join([*UNIT_NAMED, "ms", "months?", "years?", "utc", "gmt"])
_UNIT_SUFFIX = re.compile(rf"(?:[(\[]|[ _]in[ _]|_)(?:in )?(?:cpu )?({_UNIT_WORDS})[)\]]?$", re.IGNORECASE)


def plain(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold().strip()


def squashed(text: str) -> str:
    """Keep only the letters and digits: "Won't Fix" and WONTFIX are one word."""
    return re.sub(r"[\W_]+", "", plain(text))


def listed_values(text: str) -> list[str]:
    """The items of a cell. Spaces separate only versions, as in "3.0.1 3.1.0"."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(\d\.\d[^\s,;]*) (?=[vV]?\d+\.)", r"\1,", text)
    items = (item.strip().strip(" '\"[]") for item in re.split("[,;]", text))
    return [item for item in items if plain(item) not in MISSING]


def is_undecided(text: str) -> bool:
    """Say whether a value is blank, or a placeholder for one that nobody has chosen yet."""
    word = squashed(text)
    return plain(text) in MISSING or not text.strip(" ?.-_[]{}") or bool(_PLACEHOLDER.fullmatch(word))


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


def is_address(source: str) -> bool:
    """Say whether a source is a tracker's address, and not a file's path."""
    return bool(
        re.match(
            r"\s*(?:\w+\+)?https?://|(?:github|gitlab|gitea|forgejo|jira|redmine|azure)\+\w+://", source, re.IGNORECASE
        )
    )


def bare_key(key: str) -> str:
    """The key of an issue, however it was typed."""
    return plain(key).lstrip("#")
