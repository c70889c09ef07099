"""Equation 10: the water that each plant gains, and how releases pass it down the river."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rtops.system.plants import Cascade
from rtops.system.series import Array

Release = Callable[[int, Array], Array]  # from a plant's position and all that reaches it, what it lets go


def local_gain_m3s(cascade: Cascade, natural_m3s: Array, loss_m3s: Array) -> Array:
    """What the river adds between a plant and those directly above it, less what is lost there."""
    return cascade.local_inflow_m3s(natural_m3s) - loss_m3s


def route(cascade: Cascade, gain: Array, release: Release) -> tuple[Array, Array]:
    """What reaches each plant and what it lets go, from the top of each river down. The last axis is the plants."""
    arriving = np.moveaxis(gain, -1, 0).copy()
    released = np.empty_like(arriving)
    for i in cascade.top_down:
        released[i] = release(i, arriving[i])
        if cascade.downstream[i] >= 0:
            arriving[cascade.downstream[i]] += released[i]
    return np.moveaxis(arriving, 0, -1), np.moveaxis(released, 0, -1)
