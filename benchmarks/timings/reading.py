"""Time and peak memory of reading Jira exports of 10^4, 10^5 and 10^6 rows: python benchmarks/timings/reading.py

Each is read in a fresh process. Where cost is linear, ten times the rows cost at most ten times as much.
"""

import multiprocessing
import random
import resource
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from bayes_srm.io.reading import read

SIZES = (10**4, 10**5, 10**6)


def write_export(path: Path, rows: int) -> None:
    draw = random.Random(1)
    with path.open("w") as file:
        file.write("Summary,Issue key,Issue Type,Status,Priority,Resolution,Created,Resolved\n")
        for number in range(rows):
            opened = datetime(2015, 1, 1) + timedelta(days=draw.uniform(0, 3650))
            closed = f"{opened + timedelta(days=draw.expovariate(1 / 30)):%d/%b/%y %I:%M %p}"
            status, resolution, closed = ("Open", "", "") if draw.random() < 0.2 else ("Done", "Fixed", closed)
            file.write(
                f'"Crash in step {number}, on saving",DEMO-{number},Bug,{status},Major,{resolution},'
                f"{opened:%d/%b/%y %I:%M %p},{closed}\n"
            )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the megabytes by which reading raised the peak."""
    wall, cpu, memory = time.perf_counter(), time.process_time(), peak_megabytes()
    read(path)
    return time.perf_counter() - wall, time.process_time() - cpu, peak_megabytes() - memory


def main() -> None:
    print(f"{'rows':>9} {'file MB':>8} {'wall s':>7} {'CPU s':>7} {'peak MB':>8}  ratio to the row above")
    previous = None
    for rows in SIZES:
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            path = Path(folder, "export.csv")
            write_export(path, rows)
            wall, cpu, memory = pool.apply(measure, [path])
            size = path.stat().st_size / 1e6
        ratios = f"CPU {cpu / previous[0]:.1f}, memory {memory / max(previous[1], 1):.1f}" if previous else ""
        print(f"{rows:>9,} {size:>8.1f} {wall:>7.2f} {cpu:>7.2f} {memory:>8.0f}  {ratios}")
        previous = cpu, memory


if __name__ == "__main__":
    main()
