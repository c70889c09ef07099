"""The states at which cuts are made. They are few, so they must lie where the policy will be asked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtops.planning.future.future_cost import FutureCost
from rtops.system.series import Array

# These were chosen by replays of ten rivers from 1999, and of the national grid.
_WETNESS = 0.65, 1.3  # the running means that paths start a year from. The country's has ranged from 0.75 to 1.3
_SCATTER = 0.1  # about a path's state: of useful storage, and of the logarithm of wetness
_EMPTIER_SHARE = 0.4  # of the trials: they are moved down to any storage, since paths seldom meet a long drought
_CANDIDATES = 8  # for each trial that is kept
_VALUE_RANGE = 0.1, 8.0  # of the usual price. Below it water is in surplus, and above it every thermal plant runs

_INSIDE = 0.01, 0.995  # of useful storage: just inside its bounds, where a water value has one meaning


class States(NamedTuple):
    """By state: the useful storage of each reservoir, and the state of the inflow process."""

    useful_hm3: Array
    inflows: Array


def first_states(count: int, range_hm3: Array, random: np.random.Generator) -> States:
    return from_dry_to_wet(States(range_hm3 * random.uniform(0.3, 1.0, (count, 1)), np.ones((count, 3))))


def from_dry_to_wet(paths: States) -> States:
    """In their own order, spread evenly over the range of wetness. By chance alone, few paths may meet no drought."""
    running = np.fmax(paths.inflows[:, 2], 1e-9)
    wanted = np.linspace(*_WETNESS, len(running))[np.argsort(np.argsort(running, kind="stable"))]
    return States(paths.useful_hm3, paths.inflows * (wanted / running)[:, None] ** [0.0, 1.0, 1.0])


def states_near(paths: States, count: int, range_hm3: Array, random: np.random.Generator) -> States:
    path = random.integers(len(paths.inflows), size=count)
    useful_hm3 = scattered_hm3(paths.useful_hm3[path], range_hm3, random)
    useful_hm3 *= np.where(random.random((count, 1)) < _EMPTIER_SHARE, random.random((count, 1)), 1.0)
    inflows = paths.inflows[path] * np.exp(_SCATTER * random.normal(size=(count, 1)) * [0.0, 1.0, 1.0])
    return States(np.fmax(useful_hm3, _INSIDE[0] * range_hm3), inflows)


def scattered_hm3(useful_hm3: Array, range_hm3: Array, random: np.random.Generator) -> Array:
    """Each reservoir is moved by itself, and all of them together."""
    moved = random.normal(size=useful_hm3.shape) + random.normal(size=(len(useful_hm3), 1))
    return np.clip(useful_hm3 + _SCATTER * moved * range_hm3, _INSIDE[0] * range_hm3, _INSIDE[1] * range_hm3)


def states_of_all_values(
    paths: States, count: int, range_hm3: Array, future: FutureCost, fill_hm3: Array, random: np.random.Generator
) -> States:
    """Near the paths, with about as many at each level of the water value. Levels are a factor of √2 apart."""
    useful_hm3, inflows = states_near(paths, _CANDIDATES * count, range_hm3, random)
    value = -(future.per_hm3 @ fill_hm3)[future.by_cut(useful_hm3, inflows).argmax(axis=1)]
    levels = np.floor(2 * np.log2(np.clip(value, *_VALUE_RANGE)))
    _, level, counts = np.unique(levels, return_inverse=True, return_counts=True)
    chosen = random.choice(len(value), count, replace=False, p=1 / counts[level] / len(counts))
    return States(useful_hm3[chosen], inflows[chosen])
