"""A lake with a random history to learn from."""

import numpy as np

from rtops.system.months import Month
from tests.support.cases import case, plant

JANUARY = Month.of(1961, 1)


def lasting_anomalies(months, decay=0.9, seed=0):
    rng, anomaly = np.random.default_rng(seed), np.zeros(months)
    for t in range(1, months):
        anomaly[t] = decay * anomaly[t - 1] + np.sqrt(1 - decay**2) * rng.normal()
    return anomaly


def lake(spread=0.5, decay=0.3, **changes):
    """Forty years of about 100 m³/s, into a lake whose head grows as it fills."""
    flows = 100 * np.exp(spread * lasting_anomalies(480, decay) - spread**2 / 2)
    usual = {"forebay_m": (95.0, 0.01), "max_turbine_m3s": 150.0, "initial_storage_hm3": 900.0}
    return case(flows, plant(**usual | changes), first=JANUARY)
