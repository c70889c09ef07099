"""Every five-year window of brazil-75, under both objectives. Exits with 1 if any falls back or breaks a limit.

python benchmarks/windows.py [--data FOLDER]
"""

import sys
from statistics import median

from common import BRAZIL, row

import rtops


def main() -> None:
    case, failed = rtops.load_case(BRAZIL), []
    years = range(case.inflows_m3s.first.year, case.inflows_m3s.last.year - 3)
    row("Objective", "Windows", "Not optimal", "Median s", "Longest s", "Worst balance error, hm³")
    for objective in ("energy", "complement"):
        settings = {"months": 60, "forecast": "perfect", "terminal": "initial", "total_demand_mw": 69_375}
        plans = [rtops.plan(case, f"{year}-01", objectives=objective, **settings) for year in years]
        seconds, wrong = [plan.solve_seconds for plan in plans], [plan for plan in plans if plan.status != "optimal"]
        row(
            objective,
            len(plans),
            len(wrong),
            median(seconds),
            max(seconds),
            f"{max(p.balance_error_hm3 for p in plans):.0e}",
        )
        failed += [f"{objective} from {p.months[0]}: {p.fallback_reasons or p.violations[0]}" for p in wrong]
    sys.exit("\n".join(failed) or 0)


if __name__ == "__main__":
    main()
