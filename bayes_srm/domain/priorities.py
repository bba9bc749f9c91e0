"""The scales of priority and severity that trackers use, to tell a level that has had no bug from a typing error."""

import re
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import TypeVar

from bayes_srm.cells.words import is_undecided, listed_values, squashed

# The most severe first: the defaults of Jira, Bugzilla, YouTrack, Redmine, Mantis, Launchpad and Azure DevOps, and
# their commonest extensions.
SCALES = tuple(
    scale.split()
    for scale in (
        "blocker critical major normal minor trivial",
        "showstopper critical major normal minor",
        "blocker highest high medium low lowest",
        "blocker critical high medium low wishlist",
        "immediate urgent high normal low",
        "urgent high medium low",
        "critical veryhigh high medium low verylow",
        "fatal critical major minor",
        "sofort dringend hoch normal niedrig",
        "block crash major minor tweak text trivial",
        "1critical 2high 3medium 4low",
        "p0 p1 p2 p3 p4 p5",
        "s0 s1 s2 s3 s4",
        "sev0 sev1 sev2 sev3 sev4",
        "0 1 2 3 4 5",
    )
)
LEVELS = frozenset(level for scale in SCALES for level in scale)
_RANKS = {level: fmean(scale.index(level) / (len(scale) - 1) for scale in SCALES if level in scale) for level in LEVELS}
Item = TypeVar("Item")
_LABEL_PREFIX = re.compile("^(?:priority|prio|severity)")


def _prefix_and_level(value: str) -> tuple[str, str]:
    """A label such as "priority: high" names its scale before its level."""
    word = squashed(value)
    level = _LABEL_PREFIX.sub("", word)
    return word.removesuffix(level), level


def is_unused_level(value: str, cells: Iterable[str]) -> bool:
    """Say whether `value` belongs to the scale that a column's `cells` are on, as Blocker does to Major and Minor."""
    prefix, level = _prefix_and_level(value)
    listed = [listed_values(cell) for cell in set(cells)]
    present = {_prefix_and_level(item) for items in listed for item in items if not is_undecided(item)}
    if prefix or any(len(items) > 1 for items in listed):  # labels, most of which are about other things
        present = {(own, name) for own, name in present if own == prefix and (prefix or name in LEVELS)}
    if not present or any(own != prefix for own, _ in present):
        return False
    return any({level, *(name for _, name in present)} <= set(scale) for scale in SCALES)


def severity_rank(value: str) -> float:
    """Rank a priority from 0 for the most severe level of a scale to 1 for the least; 2 for a value on none."""
    level = _prefix_and_level(value)[1]
    return _RANKS.get(level, 2.0)


def is_level(value: str) -> bool:
    return _prefix_and_level(value)[1] in LEVELS


def most_severe(values: Iterable[str]) -> list[str] | None:
    """The top level among `values`, and those of its scales that are higher still. None if their order is not known.

    Bare numbers have none, for some trackers count up and others down.
    """
    levels = {_prefix_and_level(value)[1]: value for value in values}
    scales = [scale for scale in SCALES if levels.keys() <= set(scale) and not scale[0].isdigit()]
    # Nothing is known to be more urgent than these, whatever the other values are.
    tops: list[str] = [level for level in ("blocker", "showstopper") if level in levels]
    tops = tops or list({min(levels, key=scale.index) for scale in scales})
    if not tops:
        return None
    top = levels[tops[0]]
    prefix = top[: -len(tops[0])] if top.lower().endswith(tops[0]) else ""
    higher = dict.fromkeys(level for scale in scales for level in scale[: scale.index(tops[0])] if level not in tops)
    return [*(levels[level] for level in tops), *(prefix + level.replace("very", "very ").title() for level in higher)]


def by_severity(items: list[Item], name_of: Callable[[Item], str]) -> list[Item]:
    """The most severe first, if most of them are levels of a scale; otherwise as they are."""
    are_levels = 2 * sum(is_level(name_of(item)) for item in items) > len(items)
    return sorted(items, key=lambda item: severity_rank(name_of(item))) if are_levels else items
