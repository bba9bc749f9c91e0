"""Earlier results that today's is compared with, and which of them are of another release."""

import os
from collections.abc import Iterable
from typing import NamedTuple

from bayes_srm.assessment.result import Assessment, load
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.utils.files import PathLike


class Saved(NamedTuple):
    name: str  # of its file
    result: Assessment

    def mismatch(self, log: FailureLog) -> str | None:
        """Give a warning if this result is of another release than the log's."""
        then = self.result.log.bugs.release if self.result.log.bugs else None
        now = log.bugs.release if log.bugs else None
        if then is None or now is None or now.match_cell(then.name) == Match.YES == then.match_cell(now.name):
            return None
        return f"{self.name} is a result of release {then.name}, and not of {now.name}, so it is skipped."


def opened(saved: Iterable[Assessment | PathLike] | PathLike) -> list[Saved]:
    """Open some results. A folder stands for those in it."""
    results = []
    for place, each in enumerate([saved] if isinstance(saved, str | os.PathLike) else saved, 1):
        if isinstance(each, Assessment):
            results.append(Saved(f"Result {place}", each))
            continue
        paths = [os.fspath(each)]
        if os.path.isdir(each):
            paths = [os.path.join(each, name) for name in sorted(os.listdir(each)) if name.endswith(".nc")]
        results += [Saved(path, load(path)) for path in paths]
    return results
