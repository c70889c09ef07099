"""What a planner of the whole country waits for. Times are of whole commands, each with an empty cache.

python benchmarks/national.py [--data FOLDER] [deck] [whatif] [replay]
"""

import os
import shutil
import tempfile
from pathlib import Path
from statistics import median

from common import DECKS, GRID, RTOPS, measured, row, run_parts

DECK = DECKS / "ccee-2026-01"
QUESTIONS = (("--inflow-pct", -20), ("--load-pct", 5), ("--outage", "itaipu:2026-03:2026-05"))


def uncached(*arguments: object) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        return measured(*RTOPS, *arguments)


def report(label: str, runs: list[dict]) -> None:
    row(label, len(runs), median(run["wall_seconds"] for run in runs), round(max(run["peak_mb"] for run in runs)))


def deck() -> None:
    runs = []
    with tempfile.TemporaryDirectory() as scratch:
        archive = shutil.make_archive(f"{scratch}/deck", "zip", DECK)
        for case in (Path(scratch, name) for name in "abc"):
            imported = uncached("import", "newave", archive, case)
            plan = uncached("plan", "--case", case, "--months", 60, "--json")
            runs.append(plan | {"wall_seconds": imported["wall_seconds"] + plan["wall_seconds"]})
    report(f"from the zip to a plan of 60 months, {len(plan['blocks'])} blocks, by {plan['method']}", runs)


def whatif() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        site, config = Path(scratch, "site"), ("--config", Path(scratch, "site/config.toml"))
        uncached("import", "newave", DECK, case := Path(scratch, "case"))
        uncached("init", site, "--case", case)
        for base in ("solved beside it", "taken from the ledger"):
            for question in QUESTIONS:
                runs = [uncached("whatif", *question, "--months", 24, *config, "--json") for _ in range(3)]
                report(f"what if {' '.join(map(str, question))}, with the base plan {base}", runs)
            uncached("run", "--once", *config)


def replay() -> None:
    found = uncached(
        "backtest", "--case", GRID, "--start", "2012-01", "--months", 120, "--forecast", "default", "--json"
    )
    report(f"a replay of 120 months, with {found['runs']['default']['fallbacks']} fallbacks", [found])


if __name__ == "__main__":
    row("Run", "Runs", "Median s", "Peak MB")
    run_parts({"deck": deck, "whatif": whatif, "replay": replay}, __doc__)
