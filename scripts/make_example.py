"""Draws the bundled example from a real case's monthly statistics.

    python scripts/make_example.py cases/paranapanema

The draw is a periodic AR(1) on the logarithm of local inflows. It keeps each calendar month's mean, spread and
persistence, and the correlation between plants. No month of the real record is copied.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import rtops
from rtops.inputs.case.folder import case_files
from rtops.inputs.tables.files import write_whole
from rtops.settings import EXAMPLE_CASE
from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.series import Series

SEED = 2003
FIRST, YEARS = Month.of(1961, 1), 60
DEMAND_MW, TOTAL_DEMAND_MW = 1150.0, 2300.0
SEASON = 1 + 0.04 * np.cos(2 * np.pi * (np.arange(12) - 1) / 12)  # load peaks in February
HEADING = """\
# The eight plants of the Paranapanema, with constants from CCEE's NEWAVE deck for January 2026.
# The inflows and demand beside this file are SYNTHETIC: scripts/make_example.py draws them.

"""


def draw_m3s(case: rtops.Case, years: int) -> np.ndarray:
    logs = np.log(np.fmax(case.cascade.local_inflow_m3s(case.inflows_m3s.values), 1.0)).reshape(
        -1, 12, len(case.cascade)
    )
    centre, spread = logs.mean(axis=0), logs.std(axis=0)
    z = ((logs - centre) / spread).reshape(-1, len(case.cascade))
    before = np.roll(z, 1, axis=0)
    persistence = (z * before).reshape(logs.shape).mean(axis=0)
    residuals = z.reshape(logs.shape) - persistence * before.reshape(logs.shape)
    mixing = [np.linalg.cholesky(np.cov(residuals[:, month].T)) for month in range(12)]
    rng, now, rows = np.random.default_rng(SEED), np.zeros(z.shape[1]), []
    for month in np.arange(12 * years) % 12:
        now = persistence[month] * now + mixing[month] @ rng.standard_normal(len(now))
        rows.append(np.exp(centre[month] + spread[month] * now))
    return case.cascade.sum_above(np.array(rows)).round()


def main() -> None:
    real = rtops.load_case(Path(sys.argv[1]))
    flows_m3s = draw_m3s(real, 2 * YEARS)
    # The record is cut so that its driest year comes two years before its end, and the example starts with it.
    driest = YEARS - 2 + int(flows_m3s[12 * (YEARS - 2) : -12].reshape(-1, 12 * len(real.cascade)).sum(axis=1).argmin())
    demand = {"demand_mw": DEMAND_MW, "total_demand_mw": TOTAL_DEMAND_MW}
    case = rtops.Case(
        name="Paranapanema example",
        cascade=Cascade(
            tuple(
                replace(plant, name=plant.label.replace(" Ii", " II").replace("Taquarucu", "Taquaruçu"))
                for plant in real.cascade.plants
            )
        ),
        inflows_m3s=Series(FIRST, flows_m3s[12 * (driest + 2 - YEARS) : 12 * (driest + 2)]),
        demand={name: Series(FIRST, np.tile(mw * SEASON, YEARS + 10).round()) for name, mw in demand.items()},
        synthetic=True,
        start=FIRST + 12 * (YEARS - 2),
    )
    for name, text in case_files(case).items():
        write_whole(EXAMPLE_CASE / name, HEADING * (name == "plants.toml") + text)


if __name__ == "__main__":
    main()
