"""brazil-grid under `cost`: against the plain solver, and its prices against finite differences.

python benchmarks/grid.py [--data FOLDER] [differences] [reference]
"""

import sys
from dataclasses import replace

import numpy as np
from common import DATA, GRID, measured, run_parts

import rtops
from rtops.system.grid.tables import Load
from rtops.system.months import Month
from rtops.system.periods import Period
from rtops.system.series import Series

SETTINGS = {"forecast": "perfect", "terminal": "initial"}
STEP_MW, STEP_HM3 = 100.0, 100.0


def against_the_reference(case: rtops.Case, start: str, months: int) -> None:
    theirs = measured(sys.executable, "-B", DATA / "reference/plain_grid.py", GRID, start, months)
    ours = rtops.plan(case, start, months=months, **SETTINGS).to_dict()
    names = list(theirs["marginal_cost_per_mwh"])
    reference = np.array([theirs["marginal_cost_per_mwh"][name] for name in names])
    errors = np.abs([ours["subsystems"][name]["marginal_cost_per_mwh"] for name in names] - reference)
    print(
        f"{start}, {months} months: cost {ours['discounted_cost'] / theirs['discounted_cost'] - 1:+.3%}; "
        f"median price {np.median(reference):.1f}, median error {np.median(errors):.2f}; "
        f"{ours['solve_seconds']:.1f} s against {theirs['seconds']:.1f} s"
    )


def with_more_load(case: rtops.Case, subsystem: str, month: Month, step_mw: float) -> rtops.Case:
    usual = next(
        row for row in case.grid.loads if row.subsystem == subsystem and month.number in row.period.calendar_months
    )
    row = Load(subsystem, usual.load_mw + step_mw, period=Period((), month, month))
    return replace(case, grid=replace(case.grid, loads=(*case.grid.loads, row)))


def with_more_water(case: rtops.Case, plant: str, month: Month, step_hm3: float) -> rtops.Case:
    flows = case.inflows_m3s.values.copy()
    river = case.cascade.river_below(case.cascade.position[plant])
    flows[month - case.inflows_m3s.first, river] += step_hm3 / (0.0036 * month.hours)
    return replace(case, inflows_m3s=Series(case.inflows_m3s.first, flows))


def against_finite_differences(case: rtops.Case, start: str, months: int) -> None:
    first, base = Month.parse(start), rtops.plan(case, start, months=months, **SETTINGS).to_dict()

    def slope(change, where: str, t: int, step: float) -> float:
        """By central differences, in that month's money."""
        more, less = (
            rtops.plan(change(case, where, first + t, s), start, months=months, **SETTINGS) for s in (step, -step)
        )
        return (
            (more.discounted_cost - less.discounted_cost)
            / (2 * step)
            * (1 + case.grid.discount_pct_per_year / 100) ** (t / 12)
        )

    for subsystem, t in (("southeast", 0), ("south", 8), ("northeast", 14), ("north", months - 2)):
        found = slope(with_more_load, subsystem, t, STEP_MW) / (first + t).hours
        ours = base["subsystems"][subsystem]["marginal_cost_per_mwh"][t]
        print(f"{subsystem} in {first + t}: {ours:,.1f} against {found:,.1f} a MWh")
    for plant, t in (("furnas", 0), ("serra-mesa", 5), ("sobradinho", 12), ("emborcacao", months - 4)):
        found = -slope(with_more_water, plant, t, STEP_HM3)
        print(
            f"{plant} in {first + t}: {base['plants'][plant]['water_value_per_hm3'][t]:,.0f} against {found:,.0f} a hm³"
        )


def differences() -> None:
    for months in (24, 60):
        against_finite_differences(rtops.load_case(GRID), "2014-01", months)


def reference() -> None:
    for start, months in (("2014-01", 24), ("2014-01", 60), ("1982-01", 24)):
        against_the_reference(rtops.load_case(GRID), start, months)


if __name__ == "__main__":
    run_parts({"differences": differences, "reference": reference}, __doc__)
