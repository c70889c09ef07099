"""Tiny cases whose answers can be worked out by hand, and random ones."""

import numpy as np

import rtops
from rtops.system.limits import Limit
from rtops.system.months import Month
from rtops.system.plants import Cascade, Plant
from rtops.system.series import Series

METHODS = ("lp", "slp", "nlp")
APRIL = Month.of(2001, 4)
HM3 = 2.592  # in one m³/s over a month of 30 days
SHORT_HISTORY_NOTE = (
    "The history is shorter than 5 years, so there are no scenarios. The plan is not hedged, "
    "and it has no outlook and no probability of a shortfall."
)


def plant(id="a", **changes):
    """1,000 hm³, half full, with a constant head of 100 m that gives 1 MW for each m³/s, up to 200."""
    usual = {
        "min_storage_hm3": 0.0,
        "max_storage_hm3": 1000.0,
        "initial_storage_hm3": 500.0,
        "max_turbine_m3s": 200.0,
        "capacity_mw": 1000.0,
        "productivity_mw_per_m3s_m": 0.01,
        "forebay_m": (100.0,),
        "tailrace_m": (0.0,),
    }
    return Plant(id, **usual | changes)


def run_of_river(id="b", **changes):
    return plant(id, min_storage_hm3=10.0, max_storage_hm3=10.0, initial_storage_hm3=10.0, **changes)


def case(flows, *plants, first=APRIL, limits=(), **demand):
    """`limits` are the arguments of Limit, and `demand` columns by month."""
    plants = plants or (plant(),)
    return rtops.Case(
        name="tiny",
        cascade=Cascade(plants),
        inflows_m3s=Series(first, np.array(flows, dtype=float).reshape(-1, len(plants))),
        limits=tuple(Limit(*limit) for limit in limits),
        demand={name: Series(first, np.array(values, dtype=float)) for name, values in demand.items()},
    )


def plan(tiny, **settings):
    """All of the case's months, with perfect foresight, ending where they began."""
    usual = {"months": len(tiny.inflows_m3s.values), "forecast": "perfect", "terminal": "initial"}
    made = rtops.plan(tiny, str(tiny.inflows_m3s.first), **usual | settings)
    assert made.balance_error_hm3 < 1e-6
    return made


def breaches(made):
    return {(v.kind, str(v.month), v.plant): v.amount for v in made.violations}


def random_case(seed, months=10, with_limits=True):
    """A forest of up to six plants, with droughts, negative local inflows and curves that fall."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 7))
    below = [int(rng.integers(i + 1, count + 1)) for i in range(count)]
    plants, limits = [], []
    for i in range(count):
        low, useful, flow = rng.uniform(10, 500), rng.choice([0, 1, 1]) * rng.uniform(100, 3000), rng.uniform(50, 600)
        head_m, evaporates = rng.uniform(20, 120), with_limits and rng.random() < 0.4
        plants.append(
            plant(
                f"p{i}",
                downstream=f"p{below[i]}" if below[i] < count else None,
                min_storage_hm3=low,
                max_storage_hm3=low + useful,
                initial_storage_hm3=low + rng.random() * useful,
                max_turbine_m3s=flow,
                capacity_mw=0.009 * head_m * flow * rng.uniform(0.8, 1.4),
                productivity_mw_per_m3s_m=0.009,
                forebay_m=(head_m, 0.3 * head_m / (low + useful), -0.1 * head_m / (low + useful) ** 2),
                tailrace_m=(0.0, 2 / flow, -rng.random() / flow**2),
                area_km2=(-10.0, 30 / head_m) if evaporates else (),
                evaporation_mm=tuple(rng.uniform(-30, 150, 12)) if evaporates else (),
                spill_raises_tailrace=bool(rng.random() < 0.8),
            )
        )
        choices = {"min_outflow_m3s": 80, "withdrawal_m3s": 20, "max_storage_pct": 100, "max_drawdown_fraction": 1}
        limits += [
            (name, top * rng.random(), f"p{i}") for name, top in choices.items() if with_limits and rng.random() < 0.3
        ]
    local_m3s = rng.lognormal(4.3, 0.9, (months, count)) - 30 * with_limits
    flows = np.fmax(Cascade(tuple(plants)).sum_above(local_m3s), 0.0)
    most_mw = sum(each.capacity_mw for each in plants)
    demand = {"demand_mw": rng.uniform(0, 0.5, months) * most_mw} if with_limits and rng.random() < 0.5 else {}
    total_mw, price = rng.uniform(0.5, 1.5, months) * most_mw, rng.uniform(20, 300, months)
    return case(flows, *plants, limits=limits, total_demand_mw=total_mw, price=price, **demand)
