"""`where`: choosing rows by the value of any column."""

import math
import operator
import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayes_srm.data.options import ReadOptions
from bayes_srm.data.tables.date_text import DAY, day_start
from bayes_srm.data.tables.dates import read_dates
from bayes_srm.data.tables.numbers import read_numbers, to_number
from bayes_srm.data.tables.table import Table
from bayes_srm.data.words import listed_items, plain, quoted, some_of
from bayes_srm.errors import InputError, setting

# Keys of `left_out` are public, and were released in this spelling.
LEFT_OUT_BY_FILTER = "not chosen by --where"
_CONDITION = re.compile(r"(.+?)(!=|>=|<=|==?|~|>|<)(.*)", re.DOTALL)
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class Condition(NamedTuple):
    written: str
    columns: list[int]
    relation: str
    met: np.ndarray  # by each row


def apply_conditions(table: Table, options: ReadOptions) -> list[Condition]:
    conditions, chosen = [], np.ones(len(table), bool)
    for written in options.where:
        header, relation, value = _parse(written)
        columns = table.named(header, "`where`")
        if relation in _COMPARISONS:
            met = _compare(table, columns[0], relation, value, options)
        else:
            met = table.any_of(columns, _matcher(relation, value)) ^ (relation == "!=")
        if not (chosen & met).any():
            present = some_of(cell for column in columns for cell in table.select(chosen).cells(column))
            raise table.problem(f"no row is left by {setting('where', written)}. That column holds {present}")
        if relation in ("=", "~") and "," in value:
            _doubt_absent_values(table, columns, relation, value)
        chosen &= met
        conditions.append(Condition(written, columns, relation, met))
    table.count_left_out(LEFT_OUT_BY_FILTER, ~chosen)
    return conditions


def meeting(conditions: Iterable[Condition], table: Table) -> np.ndarray:
    """The rows that meet every condition."""
    return np.all([np.ones(len(table), bool), *(condition.met for condition in conditions)], axis=0)


def _parse(condition: str) -> tuple[str, str, str]:
    match = _CONDITION.fullmatch(condition)
    if not match:
        raise InputError(
            f"`where`: {quoted(condition)} is not a condition. "
            "Write HEADER=VALUE, or use !=, ~ (contains), >=, <=, > or <."
        )
    return match[1].strip(), match[2].replace("==", "="), match[3].strip()


def _matcher(relation: str, value: str) -> Callable[[str], bool]:
    wanted = {plain(value), *filter(None, map(plain, value.split(",")))}
    if relation == "~":
        return lambda cell: any(part in plain(cell) for part in wanted)
    return lambda cell: not wanted.isdisjoint(listed_items(cell))


def _doubt_absent_values(table: Table, columns: list[int], relation: str, value: str) -> None:
    """A mistyped value in a list would otherwise drop its rows unnoticed."""
    cells = {cell for column in columns for cell in table.cells(column)}
    parts = [part.strip() for part in value.split(",") if part.strip()]
    absent = [part for part in parts if not any(map(_matcher(relation, part), cells))]
    if absent and plain(value) not in map(plain, cells):
        present = sorted({item for cell in islice(cells, 10_000) for item in listed_items(cell)})
        near = [match for part in absent for match in get_close_matches(plain(part), present, 1)]
        nearest = f" Did you mean {some_of(near)}?" if near else ""
        table.doubt("unmatched", values=some_of(absent), columns=table.listing(columns), nearest=nearest)


def _compare(table: Table, column: int, relation: str, value: str, options: ReadOptions) -> np.ndarray:
    if not math.isnan(bound := to_number(value)):
        return _COMPARISONS[relation](read_numbers(table, column, signed=True, optional=True), bound)
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", value) or math.isnan(bound := day_start(value, "year-first")):
        raise InputError(f"`where`: {quoted(value)} cannot follow {relation}. Give a number or a date like 2024-03-31.")
    (moments,) = read_dates(table, [column], options.date_order)
    return _COMPARISONS[relation](np.floor(moments / DAY) * DAY, bound)
