"""Run the timings that need no data of their own, or those that are named.

python benchmarks/timings/run.py [NAME ...]
"""

import subprocess
import sys
from pathlib import Path

USUAL = (
    "whole_process",
    "matrix_exponential",
    "em",
    "repair_queue",
    "scaling",
    "reading",
    "gate_outlook",
    "many_limits",
    "fetching",
    "meeting",
)

for name in sys.argv[1:] or USUAL:
    print(f"\n{name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
