"""The summary of a portfolio."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Project(NamedTuple):
    """One product of a portfolio.

    The defaults are those of one that could not be assessed.
    """

    name: str  # that of its settings file, or of its folder
    file: str  # its settings file
    verdict: str | None = "failed"  # the gate's; `failed` if there is no answer, and null without criteria
    state: str = "Failed"  # that verdict in words, with how the planned date stands
    error: str | None = None  # why there is no answer
    source: str | None = None  # the file or the address that was read
    as_of: str | None = None  # the day on which its data end
    open: int | None = None  # how many bugs are open
    planned_date: str | None = None  # the day for which it is planned
    chance_met: float | None = None  # the chance that the criteria hold then
    even_chance_time: float | None = None  # the time by which the gate has passed with an even chance
    even_chance_date: str | None = None  # its date
    commit_date: str | None = None  # the date to commit to
    ready_date: str | None = None  # the date on which the chance is the one asked for
    answer: str | None = None  # the first line of its own screen
    order: Sequence[float] = []
    trustworthy: bool = False  # whether the sampler converged
    doubt_codes: Sequence[str] = []  # the codes of the doubts that stand
    doubts: Sequence[str] = []  # what they found
    warnings: Sequence[str] = []  # all that a reader should know
    report: str | None = None  # the path of its page
    words: Mapping[str, str] = {}


class Projects(NamedTuple):
    """What `portfolio` says."""

    projects: list[Project]  # the worst first
