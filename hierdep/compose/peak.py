"""The supremum of a rate over a grid of slices: not its largest sample, but the top of each slice's polynomial."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hierdep.markov.arithmetic import Array
from hierdep.markov.grid import Grid

_CANDIDATES = 24
_NOISE = 4e-15


class Peak(NamedTuple):
    """The value, its slice, and its position in the slice from 0 to 1."""

    value: float
    row: int
    position: float

    @property
    def interior(self) -> bool:
        return 0 < self.position < 1


@cache
def _fit(nodes: tuple[float, ...]) -> tuple[Array, Array]:
    """From values at the start and the nodes: the Legendre coefficients, and the values at many positions."""
    coefficients = np.linalg.inv(legendre.legvander(2 * np.array([0, *nodes]) - 1, len(nodes)))
    return coefficients, legendre.legvander(np.cos(np.linspace(np.pi, 0, 97)), len(nodes)) @ coefficients


def peak_of(grid: Grid, rates: Array) -> Peak:
    assert grid.scheme is not None
    tops = rates.max(axis=1)
    if not np.isfinite(tops).all():
        return Peak(float(tops.max()), int(np.argmax(~np.isfinite(tops))), 0)
    # On a plateau rounding would pick any time; the latest is the one that a rising rate has.
    ends = rates[:, -1]
    row = int(np.flatnonzero(ends >= ends.max() * (1 - _NOISE))[-1])
    best = Peak(float(ends.max()), row, 1)
    if rates[:, 0].max() > best.value * (1 + _NOISE):
        best = Peak(float(rates[:, 0].max()), int(rates[:, 0].argmax()), 0)
    to_legendre, to_dense = _fit(tuple(grid.scheme.nodes))
    rows = np.argsort(tops)[-_CANDIDATES:]
    dense = (rates[rows] @ to_dense.T)[:, 1:-1].max(axis=1)
    for row in rows[np.argsort(dense)[-4:]]:
        if np.all(np.diff(to_dense @ rates[row]) * np.sign(rates[row, -1] - rates[row, 0]) >= 0):
            continue
        curve = to_legendre @ (rates[row] - tops[row])
        roots = legendre.legroots(legendre.legtrim(legendre.legder(curve)))
        for root in roots.real[(np.abs(roots.imag) < 1e-6) & (np.abs(roots.real) < 1)]:
            if (value := tops[row] + legendre.legval(root, curve)) > best.value * (1 + 10 * _NOISE):
                best = Peak(float(value), int(row), float(root + 1) / 2)
    return best
