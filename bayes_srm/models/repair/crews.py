"""How many crews repair at once, and how many bugs the queue can take."""

from bayes_srm.errors import InputError

UNLIMITED = "unlimited"

MAX_CREWS = 50

MAX_BUGS = 20_000  # open now, plus the detections expected

CrewCount = int | None  # None: every bug is worked on at once


def check_size(bugs: float) -> None:
    if bugs > MAX_BUGS:
        raise InputError(
            f"The backlog would involve about {bugs:,.0f} bugs, and the limit is {MAX_BUGS:,}. Shorten the horizon, "
            "narrow the export with `where` or `start`, or leave the backlog out with `backlog=False`."
        )


def parse_crews(written: int | str | None) -> CrewCount:
    if written is None or written == UNLIMITED:
        return None
    if str(written) not in map(str, range(1, MAX_CREWS + 1)):
        raise InputError(f"crews {written!r}: give a whole number from 1 to {MAX_CREWS}, or {UNLIMITED}.")
    return int(written)
