"""Rows that cannot be read: they do no harm where `where` leaves them out, and `skip_bad_rows` skips the rest."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bayes_srm.cells.table import BadRows, Table
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.errors import InputError
from bayes_srm.io.filters import LEFT_OUT_BY_FILTER
from bayes_srm.io.options import ReadOptions

Result = TypeVar("Result")
NAMED = 20


def _fresh(table: Table) -> Table:
    """Copy a table, so that a failed attempt leaves nothing behind."""
    return replace(table, **{name: copy(getattr(table, name)) for name in ("notes", "warnings", "doubts", "left_out")})


def _unwanted(table: Table, options: ReadOptions) -> np.ndarray:
    """Find the rows that are not wanted, by the conditions that can be weighed."""
    rows = np.zeros(len(table), bool)
    for condition in options.where:
        try:
            rows |= Condition.parse(condition).as_filter(table.silenced()) == Match.NO
        except InputError:
            continue
    return table.rows[rows]


def without_bad_rows(table: Table, options: ReadOptions, read: Callable[[Table], Result]) -> Result:
    harmless, skipped = np.zeros(0, int), np.array(sorted(table.overlong), int)
    while True:
        attempt = _fresh(table)
        if harmless.size or skipped.size:
            attempt = attempt.select(~np.isin(table.rows, np.append(harmless, skipped)))
            attempt.unreadable = dict.fromkeys(harmless.tolist(), "`where` leaves it out")
            attempt.unreadable |= dict.fromkeys(skipped.tolist(), "`skip_bad_rows` skips it")
            attempt.count_left_out(LEFT_OUT_BY_FILTER, np.ones(harmless.size))
            attempt.count_left_out("bad rows", np.ones(skipped.size))
        if skipped.size:
            places = [table.place(row).removeprefix(f"{table.source}, ") for row in skipped[:NAMED]]
            if skipped.size > NAMED:
                places.append("...")
            attempt.doubt("skipped rows", count=skipped.size, rows="; ".join(places))
        try:
            return read(attempt)
        except BadRows as error:
            if (excused := np.intersect1d(error.rows, _unwanted(table, options))).size:
                harmless = np.union1d(harmless, excused)
            # With most rows bad, the fault lies in how the file is read.
            elif options.skip_bad_rows and 2 * (skipped.size + error.rows.size) < len(table):
                skipped = np.union1d(skipped, error.rows)
            else:
                offer = "" if options.skip_bad_rows else " To go on without such rows, give `skip_bad_rows=True`."
                raise InputError(f"{error}{offer}") from None
