"""The smooth parts of a gear's flanks, by weighted least squares: tooth shapes and waves."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from hgear_inspect.gear import SIDE_SIGN, FloatArray, Gear, Helix, Side
from hgear_inspect.metrology.te.cells import Cells
from hgear_inspect.metrology.te.kernels import Grid
from hgear_inspect.metrology.te.significance import chance_score, gain, signal_share

_DEGREES = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
"""In roll length and face position."""
_BINS_PER_PITCH = 128
_MOST_WAVES = 6
_LEAST_WAVE_UM = 0.02
_LEAST_FREE_SHARE = 0.002


class ToothShapes:
    """Each tooth's position, slopes, crowning and twist."""

    def __init__(self, count: Grid) -> None:
        teeth, rows, columns = count.shape
        roll, face = _legendre(rows), _legendre(columns)
        terms = np.array([np.outer(roll[:, i], face[:, j]).ravel() for i, j in _DEGREES])
        self._count, self._terms = count, terms.astype(np.float32)
        products = (self._terms[:, None] * self._terms).reshape(len(terms) ** 2, -1)
        normal = (count.reshape(teeth, -1) @ products.T).reshape(teeth, len(terms), len(terms))
        self._covariance = np.linalg.pinv(normal.astype(float), 1e-6, hermitian=True)
        corners = terms[:, [0, columns - 1, -columns, -1]]
        self.corner_variance = float(((self._covariance @ corners) * corners).sum(axis=1).max())
        """At the worst corner of any flank, for points of unit variance."""

    def fit(self, values: Grid, noise_um: float = 0.0) -> Grid:
        """With `noise_um`, what sets one tooth apart from the others is kept if it is signal."""
        moments = (values * self._count).reshape(len(values), -1) @ self._terms.T
        amounts = (self._covariance @ moments[..., None])[..., 0]
        if noise_um > 0:
            errors = noise_um * np.sqrt(np.einsum("tii->ti", self._covariance) + 1e-20)
            for amount, error in zip(amounts.T[1:], errors.T[1:], strict=True):
                own = amount - amount.mean()
                amount -= (1 - gain(own / error, len(own), signal_share(own / error))) * own
        return (amounts.astype(np.float32) @ self._terms).reshape(values.shape)


def fit_waves(
    cells: Cells,
    values: Grid,
    shapes: ToothShapes,
    noise_um: float,
    gear: Gear,
    helix: Helix,
    side: Side,
) -> Grid:
    """Waves that are constant along contact lines and periodic in a turn: the ghost orders.

    They are found strongest first and fitted together with the tooth shapes, which would otherwise
    take up part of a wave and leave the rest at false orders.
    """
    sign, count, bins = SIDE_SIGN[side], cells.count, gear.teeth * _BINS_PER_PITCH
    by_roll = cells.roll_mm / gear.base_radius_mm
    by_face = -sign * gear.twist_rad_per_mm(helix) * cells.z_mm
    by_tooth = sign * _BINS_PER_PITCH * np.arange(gear.teeth)
    turn = by_roll[:, None] + by_face
    turn_bin = (np.rint(turn * bins / math.tau).astype(np.intp) + by_tooth[:, None, None]) % bins
    # Waves shorter than three cells, either way, cannot be told from their aliases.
    highest = math.tau / 3 / max(np.ptp(by_roll[:2]), np.ptp(by_face[:2]))
    orders = np.arange(1, min(int(highest), bins // 4))
    free = 1 - _share_in_shapes(orders.astype(float), by_roll, by_face)
    usable = (orders % gear.teeth > 0) & (free > _LEAST_FREE_SHARE)
    orders, free, points = orders[usable], free[usable], float(count.sum(dtype=float))
    least_um = max(
        chance_score(1000 * len(orders)) * noise_um / math.sqrt(points / 2), _LEAST_WAVE_UM
    )

    target = values - shapes.fit(values)
    rest, amounts = target, np.zeros(0, np.float32)
    waves, unexplained = np.empty((2, 2 * _MOST_WAVES, *values.shape), np.float32)
    for used in range(2, 2 * _MOST_WAVES + 1, 2):
        sums = np.bincount(turn_bin.ravel(), (rest * count).ravel(), bins)
        strength_um = 2 * np.abs(np.fft.rfft(sums)[orders]) / points / np.sqrt(free)
        if not (strength_um > least_um).any():
            break
        order = orders[strength_um.argmax()]
        wave = np.exp(1j * order * math.tau * by_tooth / bins).astype(np.complex64)
        wave = wave[:, None, None] * np.exp(1j * order * turn).astype(np.complex64)
        for index, part in ((used - 2, wave.real), (used - 1, wave.imag)):
            waves[index], unexplained[index] = part, part - shapes.fit(part)
        columns = unexplained[:used].reshape(used, -1)
        weighted = columns * count.ravel()
        amounts = np.linalg.lstsq(weighted @ columns.T, weighted @ target.ravel(), 1e-5)[0]
        rest = target - (amounts @ columns).reshape(values.shape)
    return np.tensordot(amounts, waves[: len(amounts)], 1)


def _share_in_shapes(orders: FloatArray, by_roll: FloatArray, by_face: FloatArray) -> FloatArray:
    """The share of each order's power that tooth shapes can imitate."""

    def shares(turn: FloatArray) -> FloatArray:
        # About the middle the angles are small, so single precision serves, and is far faster.
        angle = np.outer(orders, turn - turn.mean()).astype(np.float32)
        terms = _legendre(len(turn)) / len(turn)
        return ((np.cos(angle) @ terms) ** 2 + (np.sin(angle) @ terms) ** 2) * (1, 3, 5)

    roll, face = shares(by_roll), shares(by_face)
    return np.sum([roll[:, i] * face[:, j] for i, j in _DEGREES], axis=0)


def _legendre(cells: int) -> FloatArray:
    return legvander((2 * np.arange(cells) + 1) / cells - 1, 2).astype(float)
