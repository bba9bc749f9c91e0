"""Time and memory of whole commands at 1, 10 and 100 times the failures, on simulated logs."""

import tempfile
from pathlib import Path

from measuring import COMMAND, run

with tempfile.TemporaryDirectory() as scratch:
    for job in (["assess"], ["fit", "--method", "mle"], ["fit"]):
        runs = []
        for faults in (150, 150, 1500, 15000):  # the first only warms the caches
            log = Path(scratch, f"{faults}.csv")
            truth = ("--set", f"total_faults={faults}", "--set", "rate=0.025")
            if not log.exists():
                run(COMMAND, "simulate", *truth, "--seed", 1, "--output", log)
            runs.append(run(COMMAND, *job, log, "--seed", 1, "--json"))
        base = runs[1]
        ratios = [
            f"{r.seconds / base.seconds:.1f}x the time, {r.megabytes / base.megabytes:.2f}x the memory"
            for r in runs[2:]
        ]
        print(
            f"{' '.join(job)}: {base.seconds:.1f} s, {base.megabytes:.0f} MB; at 10x, {ratios[0]}; at 100x, {ratios[1]}"
        )
