"""A simulated team that drives each release to a date. It describes no real project.

Its rules are not those of the endgame model: the team works day by day, speeds up smoothly, and has a triage meeting.

    python tests/simulated_team.py > bayes_srm/io/example_files/release.json    # writes example:release
"""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2023-01-02")
PRIORITIES = {"Blocker": 0.15, "Major": 0.5, "Minor": 0.35}
ASSIGNEES = ("Client team", "Server team", "Storage team")


class Tracker(NamedTuple):
    bugs: pd.DataFrame
    changes: pd.DataFrame
    releases: pd.DataFrame


@dataclass(frozen=True)
class Team:
    releases: int = 7
    cycle: float = 70.0  # days
    irregularity: float = 0.04  # the standard deviation of a cycle's logarithm
    bugs_a_day: float = 1.2
    fix_rate: float = 0.012  # for each open bug and day, mid-way through a release
    sprint: float = 4.0  # how many times as fast bugs are fixed on the last day
    defers: tuple[str, ...] = ("Major", "Minor")
    triages: bool = True  # whether half of those are deferred at a meeting, ten days before the rest
    moves_in: float = 0.0  # the share of bugs that get their version only a month after they were filed
    slip: float | None = (
        None  # days by which each release misses the plan of its first day; None if no plans are on record
    )
    seed: int = 0

    @property
    def ship_days(self) -> np.ndarray:
        lengths = self.cycle * np.random.default_rng(self.seed).lognormal(0, self.irregularity, self.releases + 1)
        return lengths.cumsum().round()

    def date(self, day: float) -> pd.Timestamp:
        return (FIRST_DAY + pd.Timedelta(days=day)).floor("min")

    def tracker(self) -> Tracker:
        """As it stands two weeks after the last release has shipped."""
        rng = np.random.default_rng([self.seed, 1])
        today = self.ship_days[-2] + 14
        bugs, changes = [], []
        for number, opened in enumerate(np.sort(rng.uniform(0, today, rng.poisson(self.bugs_a_day * today)))):
            key = f"SIM-{number + 1}"
            priority = rng.choice(list(PRIORITIES), p=list(PRIORITIES.values()))
            is_moved_in = self.moves_in and opened + 30 < today and rng.random() < self.moves_in
            entered = opened + 30 if is_moved_in else opened
            release, closed, moves = self._life_of_a_bug(entered, priority, today, rng)
            if is_moved_in:
                changes.append(
                    (key, self.date(entered), "Milestone", "", f"{np.searchsorted(self.ship_days, entered) + 1}.0")
                )
            changes += [(key, self.date(day), "Milestone", f"{old + 1}.0", f"{old + 2}.0") for day, old in moves]
            status = "Open" if closed is None else "Closed"
            bugs.append((key, self.date(opened), closed and self.date(closed), status, priority, f"{release + 1}.0"))
        shipped = [self.date(day).date() for day in self.ship_days[:-1]]
        releases = pd.DataFrame({"name": [f"{number + 1}.0" for number in range(self.releases)], "date": shipped})
        if self.slip is not None:
            releases["planned"] = [self.date(day - self.slip).date() for day in self.ship_days[:-1]]
            releases["planned_on"] = [self.date(day).date() for day in (0, *self.ship_days[:-2])]
        return Tracker(
            pd.DataFrame(bugs, columns=["Issue key", "Created", "Resolved", "Status", "Priority", "Milestone"]),
            pd.DataFrame(changes, columns=["key", "time", "field", "from", "to"]),
            releases,
        )

    def snapshot(self, days_left: float) -> str:
        """What `fetch` would have written so long before the last release shipped."""
        bugs, changes, releases = self.tracker()
        now = self.date(self.ship_days[-2] - days_left)
        teams = np.random.default_rng([self.seed, 2]).choice(ASSIGNEES, len(bugs))
        lines = []
        for team, (key, created, resolved, _, priority, milestone) in zip(teams, bugs.to_numpy(), strict=True):
            moves = changes[changes["key"] == key]
            later = moves[moves["time"] > now]
            is_closed = resolved <= now
            row = {"Issue key": key, "Status": "Closed" if is_closed else "Open", "Priority": priority}
            row |= {"Milestone": next(iter(later["from"]), milestone), "Assignee": team}
            row |= {"Created": str(created), "Resolved": str(resolved) if is_closed else None}
            made = [[str(time), *change] for _, time, *change in moves.drop(later.index).to_numpy()]
            lines += [json.dumps(row | {"changes": made})] if created <= now else []
        listed = [
            {
                "name": name,
                "date": str(day) if day < now.date() else None,
                "planned": None if day < now.date() else str(due),
            }
            | {"plans": [{"planned": str(due), "planned_on": str(planned_on)}]}
            for name, day, due, planned_on in releases.to_numpy()
        ]
        about = {"source": "Simulated data; no real project", "fetched_at": f"{now:%Y-%m-%dT%H:%M:%SZ}"}
        about |= {"whole_project": True, "total": len(lines), "releases": listed, "history_since": None}
        return json.dumps(about)[:-1] + ', "issues": [\n' + ",\n".join(lines) + "\n]}"

    def _life_of_a_bug(
        self, opened: float, priority: str, today: float, rng: np.random.Generator
    ) -> tuple[int, float | None, list[tuple[float, int]]]:
        """Its last release, when it was closed, and when it was moved out of each earlier one."""
        ships = self.ship_days
        release = int(np.searchsorted(ships, opened))
        moves = []
        for day in np.arange(opened + 1, today):
            left = ships[release] - day
            pace = 1 + (self.sprint - 1) * np.clip(1 - left / 28, 0, 1) * (left > -1)
            if rng.random() < self.fix_rate * pace * (2 if priority == "Blocker" else 1):
                return release, day, moves
            is_triaged = (self.triages and 9 <= left < 10 and rng.random() < 0.5) or left < 1
            if priority in self.defers and is_triaged:
                moves.append((day, release))
                release += 1
        return release, None, moves


EXAMPLE = Team(slip=2, bugs_a_day=0.8, fix_rate=0.016, defers=tuple(PRIORITIES), irregularity=0.06)

if __name__ == "__main__":
    print(EXAMPLE.snapshot(days_left=30))
