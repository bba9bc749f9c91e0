"""Read several sources at once, so that one which hangs does not hold up the others."""

import queue
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import Progress

Read = TypeVar("Read")
AT_ONCE = 4
LONGEST_SILENCE = 60.0  # seconds without a sign of life, after which a source is given up
POLL = 0.2  # seconds


def read_concurrently(
    paths: Sequence[str], read: Callable[[str, Progress], Read], progress: Progress
) -> Iterator[tuple[str, Read | Exception]]:
    """Give what was read from each path, or why it could not be, in the order in which they finish."""
    finished: queue.SimpleQueue[tuple[str, Read | Exception]] = queue.SimpleQueue()
    deadlines: dict[str, float] = {}
    waiting = deque(paths)
    running: set[str] = set()

    def work(path: str) -> None:
        def heard(step: str) -> None:
            pause = re.search(r"pause of (\d+) seconds", step)  # that a rate limit asks for
            deadlines[path] = time.monotonic() + LONGEST_SILENCE + (int(pause[1]) if pause else 0)
            if path in running:
                progress(f"{path}: {step}")

        try:
            finished.put((path, read(path, heard)))
        except Exception as error:  # whatever is wrong with one product, the others are still wanted
            finished.put((path, error))

    while waiting or running:
        while waiting and len(running) < AT_ONCE:
            path = waiting.popleft()
            progress(f"Reading {path}")
            running.add(path)
            deadlines[path] = time.monotonic() + LONGEST_SILENCE
            # A pool's threads would keep the program from ending while one of them hangs.
            threading.Thread(target=work, args=(path,), daemon=True).start()
        try:
            path, outcome = finished.get(timeout=POLL)
        except queue.Empty:
            path = min(running, key=deadlines.__getitem__)
            if time.monotonic() < deadlines[path]:
                continue
            outcome = InputError(f"{path}: its source gave no answer for {LONGEST_SILENCE:g} seconds. Assess it alone.")
        if path in running:
            running.remove(path)
            yield path, outcome
