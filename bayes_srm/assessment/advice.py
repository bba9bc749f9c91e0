"""What would help the planned date, and who is likely to be last.

The same remedies are tried whatever the seed, and each is shown with its own probability. So simulation noise moves
a figure by a point, and never turns one piece of advice into another.
"""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import Alternative, FittedModels
from bayes_srm.assessment.open_bugs import open_rows, shown_descriptions
from bayes_srm.assessment.question import TESTED_DAYS
from bayes_srm.cells.words import is_undecided
from bayes_srm.domain.anonymity import is_impersonal
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.release.expected import chances_of_being_last
from bayes_srm.release.needs import Deferrals, Needs, Shortfall

# Chosen by hand. A team may fix half as fast again for some weeks, and a smaller gain is not worth a row.
FASTEST = 1.5
LEAST_GAIN = 0.02
OTHER_PLANS = (-7, 7, 14, 28)  # days from the planned date


class Remedy(NamedTuple):
    alternative: Alternative
    is_any: bool = False  # whether any other bugs would do as well as those that it defers


class Last(NamedTuple):
    """The assignee or the component that is likeliest to have the last of today's bugs."""

    by: str  # `assignee` or `component`
    name: str | None  # which; null for the bugs that have none
    open: int  # how many open bugs it has
    chance: float  # the chance that it finishes last


def advice(result: FittedModels, needs: Needs) -> list[Remedy]:
    """Try deferring, a freeze and faster fixes. Where none is enough, try the first two together."""
    planned = result.decision.planned
    wanted = result.criteria.probability
    if planned is None or not planned.time or planned.chance_met >= wanted or not result.criteria.open_limits:
        return []
    freeze = freeze_now(result)
    tried = _deferring(result, WhatIf(), needs.deferrals) if needs.deferrals else []
    frozen = result.under(freeze)
    tried.append(Remedy(frozen))
    tried.append(Remedy(result.under(WhatIf(speed=min(needs.speed or FASTEST, FASTEST)))))
    if max(each.alternative.chance_met for each in tried) < wanted:
        shortfall = Shortfall.on_a_date(frozen.decision.forecast, result.criteria, planned.time)
        tried += _deferring(result, freeze, shortfall.deferrals())
    enough = min(planned.chance_met + LEAST_GAIN, wanted)
    return [each for each in tried if each.alternative.chance_met >= enough]


def _deferring(result: FittedModels, change: WhatIf, deferrals: Deferrals) -> list[Remedy]:
    if not (deferrals.keys and result.knows_open_groups):
        return []
    return [Remedy(result.under(replace(change, defer=tuple(deferrals.keys))), deferrals.is_any)]


def freeze_now(result: FittedModels) -> WhatIf:
    """Give a freeze that admits what the user said, or else the bugs of which the criteria allow none."""
    blocking = result.criteria.blocking_scopes
    blockers = tuple(map(str, blocking[0].conditions(result.log))) if blocking else ()
    return WhatIf(freeze=0, admit=tuple(result.asked.admit) or blockers)


def other_plans(result: FittedModels) -> list[Alternative]:
    """Give an endgame's answers for a few dates around the planned one or, without one, around its likely date."""
    if result.endgame is None:
        return []
    days_ahead = result.endgame.planned
    if days_ahead is None or days_ahead <= 0:
        likely = result.log.date(result.log.end + float(np.median(result.endgame.time_left)))
        days_ahead = (likely.date() - result.log.today).days if likely else 0
    days = [days_ahead + shift for shift in OTHER_PLANS if 0 < days_ahead + shift <= TESTED_DAYS]
    return [result.under(WhatIf(planned=result.log.today + timedelta(days=each))) for each in days]


def likely_last(result: FittedModels) -> Last | None:
    """Find who is likely to be last, among the bugs that the limits count. It needs two owners to compare."""
    if not (result.criteria.open_limits and result.knows_open_groups and result.lists_open_bugs):
        return None
    is_counted = result.criteria.counted_by(result.log)[open_rows(result.log)].any(1)
    for by, cells in _columns_of_owners(result).items():
        names = np.array(["" if is_undecided(cell) else " ".join(cell.split()) for cell in cells], object)
        distinct, codes, counts = np.unique(names[is_counted], return_inverse=True, return_counts=True)
        if distinct.size > 1:
            owners = np.full(names.size, -1)
            owners[is_counted] = codes
            chances = chances_of_being_last(result.decision, owners)
            last = int(chances.argmax())
            return Last(by, distinct[last] or None, int(counts[last]), float(chances[last]))
    return None


def _columns_of_owners(result: FittedModels) -> dict[str, list[str]]:
    """Give the assignees of the open bugs and their components, as far as they are known and may be shown."""
    assert result.log.bugs is not None
    table = result.log.bugs.table.select(open_rows(result.log))
    columns = {"assignee": list(shown_descriptions(result).get("assignee", ()))}
    for column, key in enumerate(table.keys):
        if key.startswith("component") and is_impersonal(key):
            columns.setdefault("component", table.cells(column))
    return {by: cells for by, cells in columns.items() if cells}
