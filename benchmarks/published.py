"""Cases 1 and 2 of Barros et al. (2003), on brazil-75 from January 1991.

python benchmarks/published.py [--data FOLDER]
"""

from common import BRAZIL, row

import rtops

COMMON = {"forecast": "perfect", "terminal": "initial"}


def main() -> None:
    brazil = rtops.load_case(BRAZIL)
    row("Case 1: plants", "Months", "LP solver", "f1, MW", "f2, hm³", "Seconds", "Status")
    for case, months in (
        (brazil.basin("rosana"), 60),
        (brazil.basin("itaipu"), 60),
        (brazil, 60),
        (brazil, 120),
        (brazil, 180),
    ):
        settings = {
            "objectives": ["stored-energy", "storage-target"],
            "max_drawdown_fraction": 0.1 if case is brazil else None,
        }
        for solver in ("simplex", "ipm"):
            plan = rtops.plan(case, "1991-01", months=months, method="lp", lp_solver=solver, **settings, **COMMON)
            values = (plan.objectives[name][0] for name in settings["objectives"])
            row(len(case.cascade), months, solver, *values, plan.solve_seconds, plan.status)
    row("Case 2: objective", "Method", "Energy, MW", "Objective, MW", "Seconds", "Status")
    for objective in ("energy", "complement"):
        for method in ("lp", "slp", "nlp"):
            plan = rtops.plan(
                brazil, "1991-01", months=60, method=method, objectives=objective, total_demand_mw=69_375, **COMMON
            )
            row(objective, method, plan.energy_avg_mw, plan.objectives[objective][0], plan.solve_seconds, plan.status)


if __name__ == "__main__":
    main()
