"""Which of a tracker's columns may hold people's names or free text, and what stands in for them."""

import re
from collections.abc import Iterable

from bayes_srm.cells.words import header_key, is_undecided
from bayes_srm.domain.matching import COMPARISONS, Condition, Match
from bayes_srm.domain.releases import FOUND_IN, TARGETED_AT

PERSONAL = ("title", "assignee")  # the descriptions that `anonymous` leaves out
_CATEGORIES = re.compile(
    "(?:bug|issue)?(?:priority|severity|status|state|type)(?:name)?|(?:labels?|tags|components?)(?:names?)?"
    f"|product|platform|{TARGETED_AT.pattern}|{FOUND_IN.pattern}"
)


def is_impersonal(header: str) -> bool:
    """Say whether a column is known to hold neither names nor free text."""
    return bool(_CATEGORIES.fullmatch(header_key(header)))


def withheld(cell: str, number: int, conditions: Iterable[Condition]) -> str:
    """A text that meets these conditions as the cell does, and holds only what they name and a `number`."""
    parts = [f"withheld-{number}"]
    for condition in conditions:
        if condition.relation in COMPARISONS:  # a number or a date
            return cell
        for value in condition.values:
            match = Condition("", condition.relation, (value,)).match_cell(cell)
            parts += {Match.YES: [value], Match.UNKNOWN: ["unknown"]}.get(match, [])
    return "" if is_undecided(cell) else ", ".join(parts)
