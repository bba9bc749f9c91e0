"""When two spellings are one value, and when one may mean the other."""

import re
import unicodedata
from difflib import SequenceMatcher
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from bayes_srm.cells.words import plain
from bayes_srm.domain.priorities import LEVELS

_TOKEN = re.compile(r"[^\W\d_]+|(?:(?<![\w.])-)?\d+(?:\.\d+)*|[+#<>!]")
_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])")
_ENDING = re.compile("(?:ers?|ing|s)$")
_BEFORE_A_VERSION = ("v", "ver", "version", "rel", "release")
_CHANGES_THE_MEANING = (("very",), ("non",), ("not",), ("no",), ("not", "a"))
# Words of their own, however near to another: a blocked bug is no blocker.
_NO_TYPING_ERRORS = LEVELS | {"blocked"}
# Chosen by hand: one letter wrong or two swapped, in a word long enough for that to be no other word.
SHORTEST_MISTYPED, LEAST_SIMILARITY = 6, 0.85


class Version(NamedTuple):
    """A name such as "Hadoop 3.4.1-rc2", in its three parts."""

    product: str
    numbers: tuple[str, ...]
    suffix: str


class Kinship(Enum):
    """How a name stands to that of the release 2.1."""

    DIFFERENT = auto()  # 2.2, or 2024-Q3 beside 2024-Q2
    PATCH = auto()  # 2.1.1
    HOLDER = auto()  # 2, 2.x or 2.next
    EXTENSION = auto()  # v2.1, 2.1 GA or 2.1.x
    UNCLEAR = auto()  # Backlog


def _is_number(token: str) -> bool:
    return token[-1].isdigit()


@lru_cache(4096)
def _tokens(value: str) -> tuple[str, ...]:
    """The words, numbers and signs of a value, without a word that only announces a version."""
    visible = "".join(c for c in value if unicodedata.category(c) != "Cf")
    found = _TOKEN.findall(plain(_CAMEL_CASE.sub(" ", visible)))
    following = [*found[1:], "."]
    pairs = zip(found, following, strict=False)
    return tuple(token for token, after in pairs if not (token in _BEFORE_A_VERSION and _is_number(after)))


def _without_zeros(number: str) -> str:
    return re.sub(r"(?:\.0)+$", "", number)


def canonical(value: str) -> str:
    """The text that all spellings of a value share, such as 2.0, v2.0 and 2.0.0, or "Show-Stopper" and showstopper."""
    parts = [f" {_without_zeros(token)} " if _is_number(token) else token for token in _tokens(value)]
    return "".join(parts) or plain(value)


def version_in(value: str) -> Version | None:
    tokens = _tokens(value)
    places = [place for place, token in enumerate(tokens) if _is_number(token)]
    if not places:
        return None
    first = next((place for place in places if "." in tokens[place]), places[0])
    return Version("".join(tokens[:first]), tuple(tokens[first].split(".")), "".join(tokens[first + 1 :]))


def numbers_in(value: str) -> tuple[int, ...]:
    """Give the numbers of a version, by which versions are ordered."""
    version = version_in(value)
    return tuple(abs(int(number)) for number in version.numbers) if version else ()


def may_mean(value: str, wanted: str) -> bool:
    """Say whether `value` is a near miss of `wanted`, as release-blocker is of blocker, and 2.0-rc1 or 2.x of 2.0."""
    dotted = re.sub(r"(?<=\d)[_-](?=\d)", ".", value)
    if _has_among_its_words(value, wanted) or _has_among_its_words(dotted, wanted):
        return True
    version = version_in(value)
    wanted_version = version_in(wanted)
    if version and wanted_version:
        is_series = version.suffix == "x" and wanted_version.numbers[: len(version.numbers)] == version.numbers
        return is_series or (not version.product and canonical(wanted).endswith(canonical(value)))
    if canonical(value) in LEVELS and _has_among_its_words(wanted, value):
        return True
    # Some scripts put no space between words.
    return not canonical(wanted).isascii() and canonical(wanted) in canonical(value)


def _has_among_its_words(value: str, wanted: str) -> bool:
    tokens = _tokens(value)
    sought = _tokens(wanted)
    for start in range(len(tokens) if sought else 0):
        before = tokens[:start]
        if any(before[-len(words) :] == words for words in _CHANGES_THE_MEANING):
            continue
        # The 2 of 1.9-rc2 is no version.
        if _is_number(sought[0]) and "." in sought[0] and "." not in tokens[start] and any(map(_is_number, before)):
            continue
        run = tokens[start : start + len(sought)]
        if len(run) == len(sought) and all(map(_is_near, run, sought)):
            return True
        if "".join(sought) in (tokens[start], "".join(tokens[start : start + 2])):
            return True
    return False


def _is_near(token: str, sought: str) -> bool:
    if _is_number(token) or _is_number(sought):
        return _without_zeros(token) == _without_zeros(sought)
    if token == sought or token in _NO_TYPING_ERRORS:
        return token == sought
    if _ENDING.sub("", token) == _ENDING.sub("", sought) != "":
        return True
    if len(sought) < SHORTEST_MISTYPED or abs(len(token) - len(sought)) > 1:
        return False
    return SequenceMatcher(None, token, sought).ratio() >= LEAST_SIMILARITY


def compare_versions(value: str, release: str) -> Kinship:
    """Say how a name stands to a release's, by their numbers. A missing number is a zero where that matters."""
    theirs, ours = version_in(value), version_in(release)
    if theirs is None or ours is None:
        return Kinship.UNCLEAR
    other, own = numbers_in(value), numbers_in(release)
    if other[: len(own)] != own[: len(other)]:
        return Kinship.DIFFERENT
    if any(other[len(own) :]):
        return Kinship.PATCH
    if any(own[len(other) :]):
        return Kinship.HOLDER
    after_ours, after_theirs = _after_the_version(release), _after_the_version(value)
    for mine, yours in zip(after_ours, after_theirs, strict=False):
        if _is_number(mine) and _is_number(yours):
            if numbers_in(mine) != numbers_in(yours):
                return Kinship.DIFFERENT
        elif mine != yours:
            return Kinship.UNCLEAR
    if len(after_theirs) < len(after_ours):
        return Kinship.HOLDER
    is_series = len(other) < len(own) and theirs.suffix
    return Kinship.HOLDER if is_series else Kinship.EXTENSION


def _after_the_version(value: str) -> tuple[str, ...]:
    version = version_in(value)
    assert version is not None
    tokens = _tokens(value)
    return tokens[tokens.index(".".join(version.numbers)) + 1 :]
