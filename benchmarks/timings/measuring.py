"""What the timings share: measuring a whole process, or a function."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

COMMAND = str(Path(sys.executable).with_name("bayes-srm"))


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*words, **environment):
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, text=True, env=os.environ | environment)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{words} ended with status {status}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def best_times(rivals, rounds=5, calls=1):
    """The least seconds for one call of each rival. They take turns, so a slow spell hits all alike."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, call in rivals.items():
            start = time.perf_counter()
            for _ in range(calls):
                call()
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best
