"""Ten times the plants, ten times the months, and the commands that must answer at once.

python benchmarks/scaling.py [--data FOLDER] [sizes] [commands]
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from common import BRAZIL, RTOPS, measured, row, run_parts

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


def sizes() -> None:
    """The sizes take turns, so that a busy machine slows them alike."""
    flags = ("--start", "1961-01", "--forecast", "perfect", "--terminal", "initial", "--json")
    with tempfile.TemporaryDirectory() as scratch:
        write_case(tenfold(rtops.load_case(BRAZIL)), large := Path(scratch, "750"))
        runs = {(75, 60): BRAZIL, (750, 60): large, (75, 600): BRAZIL}
        rounds = [
            {size: measured(*RTOPS, "plan", "--case", case, "--months", size[1], *flags) for size, case in runs.items()}
            for _ in range(5)
        ]
    seconds = {size: median(each[size]["solve_seconds"] for each in rounds) for size in runs}
    row("Plants", "Months", "Median s of 5", "Times the first", "Peak MB", "Status")
    for size, took in seconds.items():
        row(*size, took, took / seconds[75, 60], round(rounds[0][size]["peak_mb"]), rounds[0][size]["status"])


def commands() -> None:
    row("Command", "Median s of 5")
    with tempfile.TemporaryDirectory() as scratch:
        measured(*RTOPS, "init", Path(scratch, "site"))
        measured(*RTOPS, "run", "--once", *(config := ("--config", Path(scratch, "site/config.toml"))))
        for command in (("--help",), ("status", *config)):
            row(command[0], median(measured(*RTOPS, *command)["wall_seconds"] for _ in range(5)))


if __name__ == "__main__":
    run_parts({"sizes": sizes, "commands": commands}, __doc__)
