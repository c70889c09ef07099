"""Attitudes to risk, each replayed through the recorded inflows since 1931.

    python benchmarks/risk.py [--data FOLDER] [attitudes]

As in NEWAVE's simulation on the historical series, the policy runs on equivalent reservoirs, and the last year of the
deck's study repeats. The inflow model was fitted to the same record.
"""

import numpy as np
from common import DECKS, row, run_parts

import rtops
from rtops.inputs.newave.importer import import_deck
from rtops.planning.cycle import problem_for
from rtops.planning.future.inflow_process import states_after
from rtops.planning.future.policy import Policy
from rtops.planning.model.grid.network import money_terms
from rtops.planning.settings import PlanSettings
from rtops.studies.plan_request import request_for

NAMES = "ons-2018-01", "cpamp-2021-01.zip", "ccee-2025-01", "ccee-2026-01"  # each begins in January
AVERSIONS = 0, 0.3, 1
MONTHS, SHORT_MW = 60, 1.0


def replayed(case: rtops.Case, policy: Policy) -> np.ndarray:
    """By month of the record: the cost an hour, the deficit in MW, and the stored energy in percent."""
    natural_m3s = policy.system.natural_m3s(case.inflows_m3s.before(case.start).values)
    states = states_after(policy.inflows.wetness(natural_m3s, np.arange(len(natural_m3s)) % 12))
    useful_hm3, found = 0.7 * policy.stage(0).model.range_hm3[None], []
    for t, month_m3s in enumerate(natural_m3s):
        stage = policy.stage(MONTHS - 12 + t % 12)
        solution = stage.solve(useful_hm3, month_m3s[None], states[t + 1, None])
        useful_hm3, model, grid, network = (
            solution.useful_end_hm3,
            stage.model,
            stage.inputs.grid,
            stage.variables.network,
        )
        terms = money_terms(grid, network, grid.block_share)
        cost = sum((solution.values(x) * np.broadcast_to(price, x.shape)[stage.t]).sum() for x, price in terms)
        deficit_mw = grid.block_share[stage.t] @ solution.values(network.deficit_mw)[0].sum(axis=(1, 2))
        stored_pct = 100 * (useful_hm3[0] @ model.mw_months_per_hm3) / (model.range_hm3 @ model.mw_months_per_hm3)
        found.append((cost, deficit_mw, stored_pct))
    return np.array(found).T


def attitudes() -> None:
    row("Deck", "Risk aversion", "Cost, thousands an hour", "Months of deficit", "Months below 30%", "Mean stored %")
    for name in NAMES:
        case = import_deck(DECKS / name).case
        for aversion in AVERSIONS:
            policy = problem_for(request_for(case, None, PlanSettings(months=MONTHS, risk_aversion=aversion)))[2]
            cost, deficit_mw, stored_pct = replayed(case, policy)
            row(
                name,
                aversion,
                cost.mean() / 1000,
                (deficit_mw > SHORT_MW).sum(),
                (stored_pct < 30).sum(),
                stored_pct.mean(),
            )


if __name__ == "__main__":
    run_parts({"attitudes": attitudes}, __doc__)
