"""New cuts for a plan's next months, about its own storages and scenarios.

The learned cuts cover every state, so few of them lie near any one. In a cascade of many reservoirs, they are too
coarse to say which lake should give the water. On a national grid, they are too coarse to give a steady price.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtops.planning.future.hedging import FADING_MONTHS
from rtops.planning.future.policy import Policy
from rtops.planning.future.training import cuts_at
from rtops.planning.future.trials import States, scattered_hm3
from rtops.system.series import Array

# In replays of five rivers from 1999, the first month won 9% of the gap to perfect foresight, and the second 3%.
_CASCADE_MONTHS = 2
# Those whose cuts a plan weighs most. On two decks, this cut the first water value's scatter between seeds from 24% to
# 13%, and twice as many did no better.
_GRID_MONTHS = FADING_MONTHS
_TRIALS = 64  # two for each opening
_SEED = 0


def refined(policy: Policy, scenarios_m3s: Array) -> Policy:
    """After one forward and one backward pass, which ends on the learned cuts."""
    random, months = np.random.default_rng(_SEED), _months_to_refine(policy)
    if not months:
        return policy
    natural_m3s = policy.system.natural_m3s(scenarios_m3s[random.integers(len(scenarios_m3s), size=_TRIALS)])
    states, useful_hm3, trials = policy.states_under(natural_m3s), np.tile(policy.start_hm3, (_TRIALS, 1)), []
    for t in range(months):
        stage = policy.stage(t)
        useful_hm3 = stage.solve(useful_hm3, natural_m3s[:, t], states[:, t + 1]).useful_end_hm3
        trials.append(States(scattered_hm3(useful_hm3, stage.model.range_hm3, random), states[:, t + 1]))
    stages = [policy.stage(months)]
    for t in reversed(range(months)):
        stages.insert(0, policy.stage_ending_on(t, cuts_at(policy.spec(t + 1), stages[0], trials[t])))
    return replace(policy, first_stages=tuple(stages))


def _months_to_refine(policy: Policy) -> int:
    most = _CASCADE_MONTHS if policy.orders_releases else 0
    if policy.inputs.window.grid and not policy.is_by_plant:
        most = _GRID_MONTHS
    return min(most, len(policy.calendar) - 1)
