"""Whether an export, or a filter on it, has picked bugs by their fate, and so hides what the gate must see."""

import re
from dataclasses import replace

import numpy as np

from bayes_srm.data.layouts.filters import Condition, meeting
from bayes_srm.data.layouts.roles import Roles
from bayes_srm.data.layouts.statuses import CLOSED, OPEN, is_category
from bayes_srm.data.layouts.triage import real_bugs
from bayes_srm.data.tables.date_text import to_datetime
from bayes_srm.data.tables.table import Table
from bayes_srm.data.words import MISSING, plain, quoted

# Trackers often fill these only when a bug is fixed.
_SET_BY_A_FIX = re.compile("fix(?:ed)?(?:in)?versions?|fixedin.*|(?:resolved|closed|fixed)by|integratedinbuild")
_MOST_CLOSED_HIDDEN = 0.25  # a filter that drops Won't Fix and the like stays below this share


def check_selection(
    table: Table, roles: Roles, conditions: list[Condition], opened: np.ndarray, states: np.ndarray, dated: bool
) -> None:
    """`states` are OPEN, CLOSED or unknown for every row of the file: any open row shows that it holds open ones."""
    if (states == CLOSED).all():
        table.doubt("all closed")
    elif (states == OPEN).all():
        table.doubt("all open")
    fates = {i for role in ("status", "resolution", "closed", "updated") for i in roles.all(role)}
    fates |= {i for i, key in enumerate(table.keys) if is_category(key) or key in ("isopen", "isclosed", "closed")}
    chosen = meeting(conditions, table)
    for condition in conditions:
        candidates = meeting((other for other in conditions if other is not condition), table)
        by_fix = _SET_BY_A_FIX.fullmatch(table.keys[condition.columns[0]]) and not (states[chosen] == OPEN).any()
        by_date = condition.columns[0] in roles.all("opened")
        if not (by_fix or by_date or fates.intersection(condition.columns)):
            _check_newest(table, condition, candidates, opened)
            continue
        hidden = bugs_among(table, roles, states, candidates & ~condition.met)
        if by_date:
            _check_dates(table, opened[hidden], states[hidden], opened[chosen].max(), dated)
        elif count := int((states[hidden] == OPEN).sum()):
            table.doubt("open filtered out", condition=quoted(condition.written), count=count)
        elif not by_fix and hidden.size > _MOST_CLOSED_HIDDEN * (hidden.size + chosen.sum()):
            table.doubt("closed filtered out", condition=quoted(condition.written), count=hidden.size)


def bugs_among(table: Table, roles: Roles, states: np.ndarray, among: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(among)
    unheard = replace(table.select(rows), notes=[], warnings=[], doubts=[], left_out={})
    return rows[real_bugs(unheard, roles, states[rows], set())]


def _check_dates(table: Table, opened: np.ndarray, states: np.ndarray, last_kept: float, dated: bool) -> None:
    if later := int((opened > last_kept).sum()):
        table.doubt("cut off", last=f"{to_datetime(last_kept):%Y-%m-%d}" if dated else f"{last_kept:g}", count=later)
    if older := int(((opened <= last_kept) & (states == OPEN)).sum()):
        table.doubt("older filtered out", count=older)


def _check_newest(table: Table, condition: Condition, candidates: np.ndarray, opened: np.ndarray) -> None:
    """Reports that wait for a priority or a label are the newest, so dropping them feigns growth."""
    blank = ~table.any_of(condition.columns, lambda cell: plain(cell) not in MISSING) & ~condition.met
    in_order = blank[candidates][np.argsort(opened[candidates], kind="stable")]
    newest = int(np.clip(in_order.size // 10, 10, 50))
    recent, earlier = in_order[-newest:], in_order[:-newest]
    if earlier.size >= newest and recent.sum() >= 5 and recent.mean() > 2 * earlier.mean() + 0.2:
        table.doubt("untriaged", count=int(recent.sum()), total=newest, columns=table.listing(condition.columns))
