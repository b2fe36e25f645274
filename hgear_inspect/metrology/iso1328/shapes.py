"""The crowning, reliefs and twist that the flanks really carry."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.gear import FloatArray, Helix, Recipe, Side
from hgear_inspect.gear.modifications import involute_range_mm
from hgear_inspect.metrology.iso1328.deviations import fit_mean_lines, fit_terms
from hgear_inspect.metrology.iso1328.traces import Direction, Traces
from hgear_inspect.metrology.uncertainty import Budget
from hgear_inspect.results.findings import Findings

__all__ = ["Amount", "fit_shapes", "put_amount"]

_UNSTATED_TIP_RELIEF_SHARE = 0.2
_LEAST_CROWNING_SHARE = 0.6
_FEWEST_NODES = 3


class Amount(NamedTuple):
    by_tooth_um: FloatArray
    """(end, tooth): end relief has one for each end of the face, the others a single row."""
    expanded_um: float


def fit_shapes(
    recipe: Recipe,
    helix: Helix,
    side: Side,
    direction: Direction,
    traces: Traces,
    budget: Callable[[float], Budget],
) -> dict[str, Amount | None]:
    """Each is the designed amount plus as much of that shape as the deviation holds.

    None where the traces hold too little of it.
    """
    designed = recipe.modifications.shape(helix, side)
    drops = _profile_drops if direction == "profile" else _helix_drops
    return {
        key: _fit(getattr(designed, key), terms, traces, budget) if terms else None
        for key, terms in drops(recipe, helix, side, traces.position_mm)
    }


def put_amount(
    findings: Findings, path: str, key: str, amount: Amount, numbers: NDArray[np.intp]
) -> None:
    """The mean, and the least and greatest with their teeth."""
    by_tooth_um, name = amount.by_tooth_um, key.removesuffix("_um")
    findings.put(path, {key: by_tooth_um.mean(), "uncertainty_um": {key: amount.expanded_um}})
    for end, at in (("min", by_tooth_um.argmin()), ("max", by_tooth_um.argmax())):
        findings.put(f"{path}.{name}_{end}_um", by_tooth_um.flat[at])
        findings.put(f"{path}.worst_tooth.{name}_{end}_um", numbers[at % len(numbers)])


def _fit(
    designed_um: float, drops: list[FloatArray], traces: Traces, budget: Callable[[float], Budget]
) -> Amount:
    position, terms = traces.position_mm, np.array(drops)
    by_tooth_um = designed_um - fit_terms(position, traces.deviation_um, *terms)[2:]
    # An amount refers to the flank's end. A trace shows only the bend within its range, so its
    # errors grow by the ratio of the two.
    bend = terms - fit_mean_lines(position, terms).at(position)
    shown = float(np.ptp(bend, axis=1).min())
    error_um = traces.mean_error_um.max() / bend.std(axis=1).min()
    return Amount(by_tooth_um, budget(error_um * shown / math.sqrt(2)).expanded_um / shown)


def _profile_drops(
    recipe: Recipe, helix: Helix, side: Side, roll_mm: FloatArray
) -> Iterator[tuple[str, list[FloatArray]]]:
    """Of each shape: the share of its amount that is taken off at each place."""
    gear, shape = recipe.gear, recipe.modifications.shape(helix, side)
    root, tip = involute_range_mm(gear)
    long_enough = np.ptp(roll_mm) >= _LEAST_CROWNING_SHARE * (tip - root)
    yield "profile_crowning_um", [_parabola(roll_mm, tip - root)] if long_enough else []
    start = tip - _UNSTATED_TIP_RELIEF_SHARE * (tip - root)
    if shape.tip_relief_start_diameter_mm is not None:
        start = float(gear.roll_length_mm(shape.tip_relief_start_diameter_mm / 2))
    yield "tip_relief_um", _if_shown(shape.relief(roll_mm, start, tip))
    if shape.root_relief_end_diameter_mm is not None:
        start = float(gear.roll_length_mm(shape.root_relief_end_diameter_mm / 2))
        yield "root_relief_um", _if_shown(shape.relief(roll_mm, start, root))


def _helix_drops(
    recipe: Recipe, helix: Helix, side: Side, z_mm: FloatArray
) -> Iterator[tuple[str, list[FloatArray]]]:
    shape, (low, high) = recipe.modifications.shape(helix, side), recipe.gear.face_range_mm(helix)
    yield "helix_crowning_um", [_parabola(z_mm, high - low)]
    if length := shape.end_relief_length_mm:
        ends = shape.relief(z_mm, low + length, low), shape.relief(z_mm, high - length, high)
        # Two reliefs that meet leave no straight part against which to tell one from a slope.
        yield "end_relief_um", _if_shown(*ends)


def _parabola(position_mm: FloatArray, chord_mm: float) -> FloatArray:
    return np.square((position_mm - position_mm.mean()) / (chord_mm / 2))


def _if_shown(*reliefs: FloatArray) -> list[FloatArray]:
    plain = np.count_nonzero(np.sum(reliefs, axis=0) == 0)
    return list(reliefs) if min(plain, *map(np.count_nonzero, reliefs)) >= _FEWEST_NODES else []
