"""Which plan to choose among those that the objective values alike."""

from __future__ import annotations

import numpy as np

from rtops.planning.model.problem import Problem
from rtops.system.series import Array

# Of the true gain from head. For the LP's own plan it is enough to break ties, and too little to make it another
# model. As a start for SLP or the NLP, the LP takes the whole gain.
HEAD_PREFERENCE = 0.05


def head_preference(problem: Problem) -> Array:
    """The LP's reward for storage, in proportion to the generation that its head adds."""
    inputs, v = problem.inputs, problem.variables
    generation_mw = [
        inputs.window.physics.generation_mw(v.typical_storage_hm3 + step_hm3, inputs.typical_turbined_m3s, 0.0)
        for step_hm3 in (0.5, -0.5)
    ]
    reward = np.fmax(generation_mw[0] - generation_mw[1], 1e-4 * inputs.mw_months_per_hm3)
    # Against an objective that cares little for energy, the reward must be smaller to stay a tie-break.
    worth = max(min(objective.energy_worth for objective in problem.objectives.values()), 0.01)
    share = HEAD_PREFERENCE if inputs.settings.method == "lp" else 1.0
    cost = np.zeros(len(problem.program.cost))
    cost[v.storage_end_hm3] = -share * worth * inputs.month_weight * reward
    return cost
