"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
BRAZIL = SHARED / "cases/brazil-75"
RTOPS = (sys.executable, "-m", "rtops")


def measured(*command: object) -> dict:
    """Run a fresh process. Gives the JSON on its last line, if any, with its wall time and peak memory."""
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        last = process.stdout.read().strip().splitlines()[-1:]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    found = json.loads(last[0]) if last and last[0].startswith("{") else {}
    return found | {"wall_seconds": time.perf_counter() - began, "peak_mb": usage.ru_maxrss / 1024}


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
