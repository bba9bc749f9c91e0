"""A release with its plans, and the condition that a bug is targeted at a release or was found in it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, listed_values, plain, quoted
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.spelling import Kinship, canonical, compare_versions, may_mean, numbers_in, version_in
from bayes_srm.errors import InputError

# Patterns of `header_key`.
TARGETED_AT = re.compile("(?:target|fix(?:ed)?(?:in)?)(?:versions?|release)(?:names?)?|(?:target)?milestone(?:title)?")
FOUND_IN = re.compile("(?:affect(?:s|ed)|foundin|detectedin)?(?:versions?|release)(?:names?)?")

_PRERELEASE = re.compile("rc|alpha|beta|pre|dev|[abm]\\d")
NAME_NOT_SAVED = "?"  # of a release, in a result of an early format
MOST_VERSION_CELLS = 500  # distinct ones, in a column of versions whose header is not known
MOST_RELEASES = 12  # that are pooled, or that teach an endgame. Chosen by hand, for a team's habits change.


def version_columns(table: Table, *kinds: re.Pattern[str]) -> list[int]:
    patterns = kinds or (TARGETED_AT, FOUND_IN)
    return [column for pattern in patterns for column, key in enumerate(table.keys) if pattern.fullmatch(key)]


def is_patch(name: str) -> bool:
    return any(numbers_in(name)[2:])


def is_feature_release(name: str) -> bool:
    """Say whether a name is like 3.1 or 3.1.0, and not that of a patch, a service release or a candidate."""
    version = version_in(name)
    return not is_patch(name) and not (version and re.match(f"s[rp]|{_PRERELEASE.pattern}", version.suffix))


class Plan(NamedTuple):
    """A date for which a release was planned, and the day on which that plan stood, if it is known."""

    day: date
    planned_on: date | None = None


class Release(NamedTuple):
    """A release, with its plans and the day on which it shipped."""

    name: str
    plans: tuple[Plan, ...] = ()  # one without `planned_on` comes first, and then the oldest
    shipped: date | None = None
    firm: bool = False  # whether the last plan will not move

    @property
    def planned(self) -> date | None:
        """The date of the plan that stands."""
        return self.plans[-1].day if self.plans else None

    def with_plans(self, plans: Iterable[Plan]) -> "Release":
        """Add plans. Each replaces one of the same day, and a plan that only repeats the one before is dropped."""
        by_day = {plan.planned_on: plan for plan in (*self.plans, *plans)}
        undated = [by_day.pop(None)] if None in by_day else []
        dated: list[Plan] = []
        for plan in sorted(by_day.values(), key=lambda each: str(each.planned_on)):
            if not dated or dated[-1].day != plan.day:
                dated.append(plan)
        return self._replace(plans=(*undated, *dated))

    def as_of(self, day: date) -> "Release":
        """Give the release as it was known on that day. A plan without `planned_on` may have stood then, and stays."""
        plans = tuple(plan for plan in self.plans if plan.planned_on is None or plan.planned_on <= day)
        shipped = self.shipped if self.shipped and self.shipped <= day else None
        return self._replace(plans=plans, shipped=shipped)


def with_plans_of(releases: Iterable[Release], earlier: Iterable[Release]) -> tuple[Release, ...]:
    """Add the dated plans of an earlier list. Where both have a plan of one day, that of `releases` is kept."""
    dated: dict[str, list[Plan]] = defaultdict(list)
    for release in earlier:
        dated[canonical(release.name)] += [plan for plan in release.plans if plan.planned_on]
    return tuple(each._replace(plans=()).with_plans([*dated[canonical(each.name)], *each.plans]) for each in releases)


@dataclass(frozen=True)
class InRelease(Condition):
    """Release 3.1 takes in 3.1.2 and v3.1-rc1, but not 3.10. Without a header, every column of versions is read.

    It does not take in a name that is `listed` as a release of its own. But a name is another release only if that is
    certain: its numbers differ, or the user says that it is `elsewhere`. Any other name may mean this release.
    """

    listed: tuple[str, ...] = ()
    shipped: tuple[str, ...] = ()  # of those that are listed
    elsewhere: tuple[str, ...] = ()

    @classmethod
    def parse(cls, written: str, listed: tuple[str, ...] = ()) -> "InRelease":
        header, _, name = written.partition("=") if "=" in written else ("", "", written)
        if not name.strip():
            raise InputError(f"`release`: {quoted(written)} names no release. Write one like 3.1, or Version=3.1.")
        return cls(header.strip(), "=", (name.strip(),), listed)

    def among(self, releases: Iterable[Release] | None) -> "InRelease":
        """Give the condition for a tracker with this list of releases."""
        known = list(releases or ())
        shipped = tuple(release.name for release in known if release.shipped)
        return replace(self, listed=tuple(release.name for release in known), shipped=shipped)

    @property
    def name(self) -> str:
        return self.values[0]

    def __str__(self) -> str:
        return super().__str__() if self.header else f"release {self.name}"

    def columns(self, table: Table) -> list[int]:
        if self.header:
            return table.named(self.header, "`release`")
        if not version_columns(table):
            raise table.problem(
                f"no column of {table.listing()} is known to hold versions. Give `release` as HEADER=VALUE"
            )
        return version_columns(table)

    def as_filter(self, table: Table, is_open: np.ndarray | None = None) -> np.ndarray:
        """An open bug that another column targets at this release may belong to it, wherever it was found."""
        found = self.match(table)
        for column in set(version_columns(table, TARGETED_AT)) - set(self.columns(table)):
            is_targeted = table.apply(column, lambda cell: self.match_cell(cell) == Match.YES)
            if is_open is not None:
                found[is_open & is_targeted & (found == Match.NO)] = Match.UNKNOWN
        return found

    @cached_property
    def _listed_by_spelling(self) -> dict[str, str]:
        """A name as it is written goes before one that is only spelt alike, for a team may list 2.0 and 2.0.0."""
        return {canonical(name): name for name in self.listed} | {f"={plain(name)}": name for name in self.listed}

    def listed_as(self, value: str) -> str | None:
        return self._listed_by_spelling.get(f"={plain(value)}") or self._listed_by_spelling.get(canonical(value))

    def release_of(self, value: str) -> str:
        """The name of the release that takes in `value`: a listed one, or one with as many numbers as this one's."""
        listed = self.listed_as(value)
        if listed:
            return listed
        own = version_in(self.name)
        version = version_in(value)
        if own is None or version is None or own.suffix or len(version.numbers) < len(own.numbers):
            return value
        return f"{version.product} {'.'.join(version.numbers[: len(own.numbers)])}".strip()

    def releases_in(self, cell: str) -> list[str]:
        return [self.release_of(item) for item in listed_values(cell) if not is_undecided(item)]

    @cached_property
    def _elsewhere(self) -> set[str]:
        """A name may hold a comma itself, so the whole text is taken too."""
        names = {canonical(name) for text in self.elsewhere for name in (text, *listed_values(text))}
        return names - {canonical(self.name)}

    def match_cell(self, cell: str, if_blank: Match = Match.UNKNOWN) -> Match:
        is_one_name = self.listed_as(cell) or canonical(cell) in {canonical(self.name), *self._elsewhere}
        items = [cell] if is_one_name else listed_values(cell)
        return max((self._match_name(item, if_blank) for item in items), default=if_blank)

    def unclear_names(self, cells: Iterable[str]) -> list[str]:
        """List the names in some cells that may or may not mean this release."""
        unclear = [cell for cell in dict.fromkeys(cells) if self.match_cell(cell, Match.NO) == Match.UNKNOWN]
        names = (name for cell in unclear for name in ([cell] if self.listed_as(cell) else listed_values(cell)))
        return [name for name in dict.fromkeys(names) if self._match_name(name, Match.NO) == Match.UNKNOWN]

    def _match_name(self, name: str, if_blank: Match) -> Match:
        listed = self.listed_as(name)
        is_listed_apart = listed not in (None, self.listed_as(self.name))
        if canonical(name) in self._elsewhere:
            return Match.NO
        if plain(name).startswith(plain(self.name) + "\\"):  # a sprint under an iteration
            return Match.YES
        if not is_listed_apart and canonical(self.name) in (canonical(name), canonical(self.release_of(name))):
            return Match.YES
        if is_undecided(name):
            return if_blank
        kinship = compare_versions(name, self.name)
        is_certain = {
            Kinship.DIFFERENT: not may_mean(name, self.name),
            Kinship.PATCH: is_listed_apart and not may_mean(name, self.name),
            Kinship.HOLDER: listed in self.shipped,
        }
        return Match.NO if is_certain.get(kinship) else Match.UNKNOWN


def column_of_releases(table: Table, releases: Iterable[Release]) -> int | None:
    """Find the column that bugs are targeted by: by its header, or else as the one that names most of the releases."""
    known = {canonical(release.name) for release in releases}

    def releases_named(column: int) -> int:
        cells = set(table.cells(column))
        # A column of numbers, such as the keys, would name a release 7 by chance.
        is_of_names = len(cells) <= MOST_VERSION_CELLS and not all(cell.isdecimal() for cell in cells if cell)
        return len(known.intersection(map(canonical, cells))) if is_of_names else 0

    by_header = version_columns(table, TARGETED_AT)
    best = max(by_header or range(len(table.headers)), key=releases_named)
    return best if by_header or releases_named(best) else None
