"""New cuts for a plan's next months, about its own storages and scenarios.

The learned cuts cover every state, so few of them lie near any one. In a cascade of many reservoirs, they are too
coarse to say which lake should give the water.
"""

from __future__ import annotations

import numpy as np

from rtops.planning.future.policy import Policy
from rtops.planning.future.stage import Stage
from rtops.planning.future.training import cuts_at
from rtops.planning.future.trials import States, scattered_hm3
from rtops.system.series import Array

_MONTHS = 2  # in replays of five rivers from 1999, the first won 9% of the gap to perfect foresight, and the second 3%
_TRIALS = 64  # two for each opening
_SEED = 0


def refined_first_stage(policy: Policy, scenarios_m3s: Array) -> Stage:
    """One forward and one backward pass, which ends on the learned cuts."""
    random, months = np.random.default_rng(_SEED), min(_MONTHS, len(policy.calendar) - 1)
    natural_m3s = scenarios_m3s[random.integers(len(scenarios_m3s), size=_TRIALS)]
    states, useful_hm3, trials = policy.states_under(natural_m3s), np.tile(policy.start_hm3, (_TRIALS, 1)), []
    for t in range(months):
        stage = policy.stage(t)
        useful_hm3 = stage.solve(useful_hm3, natural_m3s[:, t], states[:, t + 1]).useful_end_hm3
        trials.append(States(scattered_hm3(useful_hm3, stage.model.range_hm3, random), states[:, t + 1]))
    stage = policy.stage(months)
    for t in reversed(range(months)):
        stage = policy.stage_ending_on(t, cuts_at(policy.spec(t + 1), stage, trials[t]))
    return stage
