"""Profile and helix deviations, and the modifications that the flanks really carry."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hgear_inspect.flanks import FlankData, FlankMap
from hgear_inspect.gear import FloatArray, Helix, Recipe, Side
from hgear_inspect.gear.modifications import helix_slope_sign, involute_range_mm
from hgear_inspect.metrology.iso1328.checks import enough_teeth
from hgear_inspect.metrology.iso1328.deviations import fit_mean_lines, fit_terms
from hgear_inspect.metrology.iso1328.entries import TRACE_KEYS, put_traces, put_worst, rounded
from hgear_inspect.metrology.iso1328.traces import Direction, FlankTracer, Traces
from hgear_inspect.metrology.uncertainty import (
    Budget,
    trace_axis_sensitivities,
    trace_budget,
    trace_stage_sensitivity,
)
from hgear_inspect.results.findings import Findings, name_teeth

__all__ = ["DIRECTIONS", "add_traces", "evaluate_form"]

DIRECTIONS: tuple[Direction, Direction] = ("profile", "helix")
_UNSTATED_TIP_RELIEF_SHARE = 0.2
_LEAST_CROWNING_SHARE = 0.6
_NOTABLY_SHORT = 0.02


def evaluate_form(data: FlankData, recipe: Recipe, helix: Helix, side: Side) -> Findings:
    """Findings under `iso1328.<helix>.<side>`. A worst-tooth value needs enough teeth."""
    findings, path = Findings(), f"iso1328.{helix}.{side}"
    tracer, complete = FlankTracer(data, recipe, helix, side), True
    scanned = isinstance(data, FlankMap)
    for direction in DIRECTIONS:
        add = partial(add_traces, findings, recipe, helix, side, direction, scanned=scanned)
        traces = tracer.traces(direction)
        seen = np.zeros(recipe.gear.teeth, bool) if traces is None else traces.seen
        enough = enough_teeth((np.flatnonzero(seen) + 1).tolist(), recipe)
        if not enough and scanned and (part := tracer.partial_traces(direction)):
            complete = False
            add(part, with_worst=True)
            _mark_partial(findings, f"{path}.{direction}", recipe, direction, part)
            continue
        if traces is not None:
            add(traces, with_worst=enough)
        if not seen.all():
            complete = False
            missing = name_teeth(~seen) if seen.any() else "any tooth"
            findings.skip(
                f"{path}.{direction}", f"the points do not cover the evaluation range on {missing}"
            )
    twist = tracer.twist_um_per_mm2() if complete else None
    if twist is not None:
        root, tip = involute_range_mm(recipe.gear)
        twist_um = twist * (tip - root) * recipe.gear.face_width_mm
        twist_um += recipe.modifications.shape(helix, side).twist_um
        findings.put(
            path, {"twist_um": twist_um.mean(), "profile": {"twist_um": rounded(twist_um)}}
        )
    elif complete:
        findings.skip(f"{path}.twist_um", "needs points towards the corners of every flank")
    return findings


def _mark_partial(
    findings: Findings, path: str, recipe: Recipe, direction: Direction, traces: Traces
) -> None:
    findings.put(f"{path}.partial", True)
    findings.skip(path, "the points end short of the evaluation range, or lie too far apart")
    warning = (
        f"the scan shows only part of the {direction} evaluation range: values marked partial "
        "hold for that part, and can fail the gear but not pass it"
    )
    start, end = recipe.profile_range_mm
    if direction == "profile" and traces.position_mm[0] > start + _NOTABLY_SHORT * (end - start):
        diameter = 2 * float(recipe.gear.radius_at_roll_mm(traces.position_mm[0]))
        warning += (
            f". It begins near diameter {diameter:.1f} mm; if the drawing controls "
            "the profile only from there, state evaluation.profile_control_diameter_mm"
        )
    findings.warnings.append(warning)


def add_traces(
    findings: Findings,
    recipe: Recipe,
    helix: Helix,
    side: Side,
    direction: Direction,
    traces: Traces,
    *,
    with_worst: bool,
    slope_mm: float | None = None,
    scanned: bool = False,
) -> None:
    """Values by tooth and, if asked, of the worst tooth. `slope_mm` overrides the recipe's."""
    gear, path = recipe.gear, f"iso1328.{helix}.{side}"
    position, numbers = traces.position_mm, np.flatnonzero(traces.seen) + 1
    range_mm = float(position[-1] - position[0])
    if direction == "profile":
        full_mm = float(gear.roll_length_mm(gear.tip_radius_mm)) - position[0]
        sign, at_key, modifications = 1, "z_mm", _profile_modifications(recipe, helix, side, traces)
    else:
        full_mm, sign = gear.face_width_mm, helix_slope_sign(gear, helix, side)
        at_key, modifications = "roll_mm", _helix_modifications(recipe, helix, side, traces)
    if slope_mm is None:
        slope_mm = full_mm if recipe.evaluation.slopes_over == "full_flank" else range_mm

    error_um = np.hypot(traces.noise_um, traces.unresolved_um[:, None])
    lines = fit_mean_lines(position, traces.deviation_um)
    total = _spread(traces.deviation_um, traces.beyond_um, error_um)
    form = _spread(
        traces.deviation_um - lines.at(position),
        traces.beyond_um - lines.at(traces.beyond_mm),
        error_um,
    )
    slope = (
        sign * slope_mm * lines.slope_um_per_mm,
        math.sqrt(12) * traces.mean_error_um * slope_mm / range_mm,
    )
    deviations = dict(zip(TRACE_KEYS[direction], (total, form, slope), strict=True))

    by_tooth = {key: values for key, (values, _) in deviations.items()} | modifications
    put_traces(findings, f"{path}.{direction}", numbers, by_tooth, position, traces.deviation_um)
    findings.put(
        f"{path}.{direction}",
        {
            at_key: traces.at_mm,
            "range_mm": position[[0, -1]],
            "slope_length_mm": slope_mm,
        },
    )
    for key, lengths_mm in (("band_mm", traces.band_mm), ("cutoff_mm", traces.cutoff_mm)):
        if lengths_mm is not None:
            findings.put(f"{path}.{direction}.{key}", np.round(lengths_mm, 3))
    sensitivities = trace_axis_sensitivities(recipe, direction, range_mm, slope_mm)
    of_stage = trace_stage_sensitivity(recipe, direction, slope_mm)
    for (key, (values, error_um)), of_axis in zip(deviations.items(), sensitivities, strict=True):
        budget = partial(trace_budget, recipe, of_axis=of_axis, scanned=scanned, of_stage=of_stage)
        expanded_um = _uncertainty_um(recipe, values, error_um, budget)
        if with_worst:
            put_worst(findings, path, key, values, numbers)
            findings.put(f"{path}.uncertainty_um.{key}", expanded_um)
        else:
            findings.put_partial(f"{path}.{key}", max(values, key=abs), expanded_um)
    if not with_worst:
        return
    findings.put(path, {key: values.mean() for key, values in modifications.items()})
    for key in ("profile_crowning_um", "tip_relief_um") if direction == "profile" else ():
        if key not in modifications:
            findings.skip(f"{path}.{key}", "the evaluation range holds too little of it")


def _uncertainty_um(
    recipe: Recipe, values_um: FloatArray, error_um: FloatArray, budget: Callable[[float], Budget]
) -> float:
    """Of the worst value: as far beyond it as any tooth may lie, for a better one may be less sure.

    The errors are those of a difference of two places, and the budget asks for that of one.
    """
    size_um = np.abs(values_um)
    candidates = np.argsort(size_um + recipe.uncertainty.coverage_factor * error_um)[-3:]
    return max(
        size_um[row] - size_um.max() + budget(error_um[row] / math.sqrt(2)).expanded_um
        for row in (*candidates, size_um.argmax())
    )


def _spread(
    traces_um: FloatArray, beyond_um: FloatArray, error_um: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Highest less lowest point of each trace, and its standard error.

    Extra material counts beyond the evaluation range too, for the mate will run on it.
    """
    rows, highest, lowest = np.arange(len(traces_um)), traces_um.argmax(1), traces_um.argmin(1)
    top = np.maximum(traces_um[rows, highest], beyond_um.max(axis=1, initial=-np.inf))
    return top - traces_um[rows, lowest], np.hypot(error_um[rows, highest], error_um[rows, lowest])


def _crowning_um(traces: Traces, length_mm: float) -> FloatArray:
    """Height of the best-fitting parabola over a chord of this length."""
    position = traces.position_mm - traces.position_mm.mean()
    return -fit_terms(position, traces.deviation_um, position**2)[2] * (length_mm / 2) ** 2


def _profile_modifications(
    recipe: Recipe, helix: Helix, side: Side, traces: Traces
) -> dict[str, FloatArray]:
    """Each is the designed amount plus as much of that shape as the deviation holds."""
    gear, shape = recipe.gear, recipe.modifications.shape(helix, side)
    root, tip = involute_range_mm(gear)
    amounts = {}
    if np.ptp(traces.position_mm) >= _LEAST_CROWNING_SHARE * (tip - root):
        amounts["profile_crowning_um"] = shape.profile_crowning_um + _crowning_um(
            traces, tip - root
        )
    start = tip - _UNSTATED_TIP_RELIEF_SHARE * (tip - root)
    if shape.tip_relief_start_diameter_mm is not None:
        start = float(gear.roll_length_mm(shape.tip_relief_start_diameter_mm / 2))
    relief = shape.relief(traces.position_mm, start, tip)
    if 3 <= np.count_nonzero(relief) <= len(relief) - 3:
        extra = fit_terms(traces.position_mm, traces.deviation_um, relief)[2]
        amounts["tip_relief_um"] = shape.tip_relief_um - extra
    return amounts


def _helix_modifications(
    recipe: Recipe, helix: Helix, side: Side, traces: Traces
) -> dict[str, FloatArray]:
    designed_um = recipe.modifications.shape(helix, side).helix_crowning_um
    return {"helix_crowning_um": designed_um + _crowning_um(traces, recipe.gear.face_width_mm)}
