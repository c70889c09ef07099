"""What a planner of the whole country waits for. Times are of whole commands.

python benchmarks/national.py [--data FOLDER] [daemon] [decks] [grid]
"""

import os
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from common import DECKS, GRID, RTOPS, measured, row, run_parts

QUESTIONS = (("--inflow-pct", -20), ("--load-pct", 5), ("--outage", "itaipu:2026-03:2026-05"))
READING = "date,plant,inflow_m3s\n2026-01-{day},furnas,1500\n"


def with_cache(folder: Path, *arguments: object) -> dict:
    os.environ["XDG_CACHE_HOME"] = str(folder)
    return measured(*RTOPS, *arguments)


def report(label: str, runs: list[dict]) -> None:
    row(label, len(runs), median(run["wall_seconds"] for run in runs), round(max(run["peak_mb"] for run in runs)))


def daemon(scratch: Path) -> None:
    """Over 24 months. The what-ifs and revisions have the daemon's cache, and its plan as their base."""
    case, site, cache = scratch / "case", scratch / "site", scratch / "cache"
    config = "--config", site / "config.toml"
    with_cache(cache, "import", "newave", DECKS / "ccee-2026-01", case)
    report("a plan from nothing", [with_cache(scratch / name, "plan", "--case", case, "--json") for name in "abc"])
    with_cache(cache, "init", site, "--case", case)
    with_cache(cache, "run", "--once", *config)
    for question in QUESTIONS:
        report(f"what if {' '.join(map(str, question))}", [with_cache(cache, "whatif", *question, *config, "--json")])
    revisions = []
    for day in (10, 18, 26):
        (site / f"inbox/{day}.csv").write_text(READING.format(day=day))
        revisions.append(with_cache(cache, "run", "--once", *config))
    report(f"a revision, to number {with_cache(cache, 'guidelines', *config, '--json')['revision']}", revisions)


def decks(scratch: Path) -> None:
    flags = "--decks", *sorted(DECKS.glob("ccee-*")), "--forecast", "default", "--json"
    found = with_cache(scratch / "decks", "backtest", *flags)
    report(f"{len(found['months'])} months of decks, with {found['runs']['default']['fallbacks']} fallbacks", [found])


def grid(scratch: Path) -> None:
    flags = "--case", GRID, "--start", "2012-01", "--months", 120, "--forecast", "default", "--json"
    found = with_cache(scratch / "grid", "backtest", *flags)
    report(f"120 months of brazil-grid, with {found['runs']['default']['fallbacks']} fallbacks", [found])


if __name__ == "__main__":
    row("Run", "Runs", "Median s", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        run_parts({part.__name__: partial(part, Path(folder)) for part in (daemon, decks, grid)}, __doc__)
