"""Rows that are not failures, but say until when the system was watched."""

import re
from collections.abc import Iterable

import numpy as np

from bayes_srm.cells.numbers import is_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, plain, squashed

_WATCH = "(?:the)?(?:test|tests|testing|observation|study|trial|run|monitoring)(?:period|time|phase)?"
_STOP = "(?:end(?:ed|s)?|stop(?:ped)?|terminated|termination|truncated|truncation|suspended|finished|completed?)"
_NO_FAILURE = "(?:no|without|nota)(?:further|more)?(?:failures?|faults?)(?:observed)?"
# These are clear in any column, such as one of remarks.
END_PHRASE = re.compile(
    f"endof(?:{_WATCH}|data|log)|{_WATCH}{_STOP}|timetruncated|(?:right)?censor(?:ed|ing)|^{_NO_FAILURE}|^(?:end|eot)$"
)
_END = re.compile(f"(?:{_NO_FAILURE})?(?:{END_PHRASE.pattern}|{_STOP}{_WATCH})(?:{_NO_FAILURE})?")
# These are clear only where the other rows say that they are failures.
_CENSORED = re.compile(f"[sce]|rc|cens|susp|suspension|survived|survivor|(?:still)?running|working|ok|{_STOP}")
FAILED = re.compile("f|fail|failed|failure|fault|crash|event|observed|exact|uncensored")
_MARKED_TIME = re.compile(r"> ?[\d.,]+|[\d.,]+ ?(?:[+*]|\((?:end|cens|susp|no f).*\))")
_TRUTH = {"1": True, "true": True, "yes": True, "y": True, "x": True, "0": False, "false": False, "no": False}
_TRUTH |= {"n": False, "1.0": True, "0.0": False}
_MARKS_END = re.compile(f"(?:is)?(?:right)?(?:cens|censor|censored|censoring|suspen(?:ded|sion)|{_END.pattern})")
_MARKS_FAILURE = re.compile("(?:is)?(?:fail|failed|failure|observed|uncensored)(?:occurred|observed)?")
_MARKS_EITHER = re.compile(
    "(?:event|status|state|delta|outcome|flag)(?:type|code|observed)?|f(?:or)?[sec]|s(?:or)?f"
    "|fail(?:ure|ed)?(?:or)?(?:susp|cens|end).*"
)


def _header(table: Table, column: int) -> str:
    """Give a column's header without a legend, as in "Event (1 = failure)"."""
    key = squashed(re.sub(r"(?<=\w)\s*[(\[].*", "", table.headers[column]))
    return re.sub("(?<=.)(?:flag|indicator|ind)$", "", key)


def is_headed_as_flags(table: Table, column: int) -> bool:
    key = _header(table, column)
    return any(pattern.fullmatch(key) for pattern in (_MARKS_END, _MARKS_FAILURE, _MARKS_EITHER))


def censored_rows(table: Table, column: int) -> np.ndarray | None:
    """The rows that the column marks as no failure. None where it does not clearly say. The rows are in order."""
    words = {plain(cell) for cell in set(table.cells(column)) if not is_undecided(cell)}
    if is_headed_as_flags(table, column) and words and all(word in _TRUTH or is_number(word) for word in words):
        return _by_flags(table, column, words)
    others = {word for word in map(squashed, words) if not FAILED.fullmatch(word)}
    says_which = is_headed_as_flags(table, column) or len(others) < len(words)
    if others and says_which and all(_CENSORED.fullmatch(word) or _END.fullmatch(word) for word in others):
        return table.apply(column, lambda cell: not is_undecided(cell) and squashed(cell) in others)
    if not any(map(_END.fullmatch, others)):
        return None
    # Among remarks, a "Test stopped" that failures follow may well describe one.
    ended = table.apply(column, lambda cell: bool(_END.fullmatch(squashed(cell))))
    return ended if ended[ended.argmax() :].all() else None


def _by_flags(table: Table, column: int, words: set[str]) -> np.ndarray | None:
    key = _header(table, column)
    is_set = table.apply(column, lambda cell: _TRUTH.get(plain(cell), False))
    if words <= _TRUTH.keys() and _MARKS_END.fullmatch(key):
        return is_set
    if words <= _TRUTH.keys() and (_MARKS_FAILURE.fullmatch(key) or is_set.all()):
        return ~is_set
    # Tools code an event as 1 or as 0, but only one of the two codes can be that of the last row alone.
    cells = list(map(plain, table.cells(column)))
    if words <= {*_TRUTH, "2", "-1"} and len(cells) > 2 and set(cells[:-1]) == {cells[0]} != {cells[-1]}:
        return np.arange(len(table)) == len(table) - 1
    return None


def refuse_marked_time(table: Table, column: int) -> None:
    """Survival tables write a censored time as 260+."""
    if len(table) and _MARKED_TIME.fullmatch(plain(table.cell(-1, column))):
        raise table.problem_at(
            len(table) - 1,
            column,
            "is not a plain number. If it only ends the observation, delete the row and give that time as `end`",
        )


def censoring_column(table: Table, columns: Iterable[int]) -> tuple[int, np.ndarray] | None:
    """The first of `columns` that marks any row as no failure, and those rows."""
    for column in columns:
        censored = censored_rows(table, column)
        if censored is not None and censored.any():
            return column, censored
    return None
