"""Ten times the plants, ten times the months, the whole 2026 system, and the commands that must answer at once.

python benchmarks/scaling.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from common import BRAZIL, RTOPS, SHARED, measured, row

import rtops
from rtops.inputs.case.folder import write_case
from rtops.system.plants import Cascade
from rtops.system.series import Series


def tenfold(case: rtops.Case) -> rtops.Case:
    """Ten copies, each on inflows from different years."""
    plants = [
        replace(p, id=f"{p.id}-{k}", name=None, code=None, downstream=p.downstream and f"{p.downstream}-{k}")
        for k in range(10)
        for p in case.cascade.plants
    ]
    flows = np.hstack([np.roll(case.inflows_m3s.values, 60 * k, axis=0) for k in range(10)])
    return replace(case, cascade=Cascade(tuple(plants)), inflows_m3s=Series(case.inflows_m3s.first, flows))


def report(label: str, key: str, *arguments: object) -> None:
    runs = [measured(*RTOPS, *arguments) for _ in range(3)]
    row(label, median(run[key] for run in runs), round(max(run["peak_mb"] for run in runs)), runs[0].get("status", "-"))


def main() -> None:
    row("Run", "Median s of 3", "Peak MB", "Status")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measured(*RTOPS, "init", folder / "site")
        measured(*RTOPS, "run", "--once", *(config := ("--config", folder / "site/config.toml")))
        report("`rtops --help`", "wall_seconds", "--help")
        report("`rtops status`", "wall_seconds", "status", *config)
        measured(*RTOPS, "import", "newave", SHARED / "data/decks/ccee-2026-01", folder / "2026")
        for name in ("mean", "default"):
            flags = ("--case", folder / "2026", "--months", 60, "--forecast", name, "--json")
            report(f"the 2026 system, 60 months, `{name}`", "solve_seconds", "plan", *flags)
        write_case(tenfold(rtops.load_case(BRAZIL)), folder / "750")
        for label, case, months in (
            ("75 plants", BRAZIL, 60),
            ("750 plants", folder / "750", 60),
            ("75 plants", BRAZIL, 600),
        ):
            flags = ("--start", "1961-01", "--months", months, "--forecast", "perfect", "--terminal", "initial")
            report(f"{label}, {months} months", "solve_seconds", "plan", "--case", case, *flags, "--json")


if __name__ == "__main__":
    main()
