"""The `waviness` block of a result: spectra, the orders that are the part's, and their limits."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.flanks import FlankData, FlankMap
from hgear_inspect.gear import SIDES, FloatArray, Helix, Recipe, Side
from hgear_inspect.gear.limits import WavinessLimits
from hgear_inspect.metrology.waviness.instrument import instrument_share_um
from hgear_inspect.metrology.waviness.spectrum import Spectrum, flank_spectra
from hgear_inspect.results.findings import Findings

__all__ = ["evaluate_waviness"]

_MOST_LISTED = 20
_MOST_LINES = 400


def evaluate_waviness(data: FlankData, recipe: Recipe) -> Findings:
    findings = Findings()
    if not isinstance(data, FlankMap):
        if recipe.tolerances.keys_of("waviness"):
            findings.skip("waviness", "it needs scanned flanks, not single touches")
        return findings
    for helix, side in product(recipe.gear.helices, SIDES):
        path = f"waviness.{helix}.{side}"
        try:
            spectra = _qualified_spectra(data, recipe, helix, side)
        except InputError as reason:
            findings.skip(path, str(reason))
            continue
        for name, spectrum in spectra.items():
            findings.put(path if name == "surface" else f"{path}.{name}", _block(spectrum, recipe))
        _put_greatest(findings, path, spectra["surface"], recipe)
        if isinstance(limits := recipe.tolerances.named_limit("waviness", side), WavinessLimits):
            _put_excess(findings, path, spectra, recipe, limits.by_order_um())
    return findings


def _qualified_spectra(
    flank_map: FlankMap, recipe: Recipe, helix: Helix, side: Side
) -> dict[str, Spectrum]:
    """Up to the order at which the instrument's own waves are known."""
    spectra = flank_spectra(flank_map, recipe, helix, side)
    if (known := recipe.uncertainty.instrument_orders) is None:
        return spectra
    if known.highest_order < spectra["surface"].order[0]:
        raise InputError("the qualification does not show the stage's orders; qualify again")
    return {
        name: spectrum.where(spectrum.order <= known.highest_order)
        for name, spectrum in spectra.items()
        if spectrum.order[0] <= known.highest_order
    }


def _expanded_um(spectrum: Spectrum, recipe: Recipe) -> FloatArray:
    noise_um = recipe.uncertainty.coverage_factor * spectrum.error_um
    return noise_um + instrument_share_um(recipe, spectrum.order)


def _of_part(spectrum: Spectrum, recipe: Recipe) -> Spectrum:
    """The orders that neither noise nor the instrument explains."""
    beyond = spectrum.amplitude_um > _expanded_um(spectrum, recipe)
    return spectrum.where(spectrum.stands_out & beyond)


def _block(spectrum: Spectrum, recipe: Recipe) -> dict[str, Any]:
    own = _of_part(spectrum, recipe)
    doubtful = spectrum.where(spectrum.stands_out & ~np.isin(spectrum.order, own.order))
    step = -(-len(spectrum.order) // _MOST_LINES)
    lines_um = np.maximum.reduceat(spectrum.amplitude_um, np.arange(0, len(spectrum.order), step))
    return {
        "lowest_order": spectrum.order[0],
        "highest_order": spectrum.order[-1],
        "noise_floor_um": np.median(spectrum.floor_um).round(4),
        "instrument_floor_um": np.median(instrument_share_um(recipe, spectrum.order)).round(4),
        "orders": _listed(own, recipe),
        "instrument_orders": _listed(doubtful, recipe),
        "order_step": step,
        "spectrum_um": lines_um.round(3),
    }


def _listed(peaks: Spectrum, recipe: Recipe) -> list[dict[str, Any]]:
    expanded_um = _expanded_um(peaks, recipe)
    return [
        {
            "order": peaks.order[at],
            "amplitude_um": peaks.amplitude_um[at].round(4),
            "uncertainty_um": expanded_um[at].round(4),
            "mesh": peaks.order[at] % recipe.gear.teeth == 0,
        }
        for at in np.argsort(-peaks.amplitude_um)[:_MOST_LISTED]
    ]


def _put_greatest(findings: Findings, path: str, spectrum: Spectrum, recipe: Recipe) -> None:
    """Its uncertainty reaches as far as any order may, listed or not."""
    greatest_um = _of_part(spectrum, recipe).amplitude_um.max(initial=0.0)
    reach_um = (spectrum.amplitude_um + _expanded_um(spectrum, recipe)).max()
    findings.put(f"{path}.greatest_um", greatest_um)
    findings.put(f"{path}.uncertainty_um.greatest_um", reach_um - greatest_um)


def _put_excess(
    findings: Findings,
    path: str,
    spectra: dict[str, Spectrum],
    recipe: Recipe,
    limit_um: FloatArray,
) -> None:
    """Every order of the surface must prove to be within its limit.

    A trace is far noisier, so only the orders that stand out of it count. They must, for a wave
    that crosses the lines of contact cancels over the surface.
    """
    surface = spectra["surface"]
    counted = [surface, *(one.where(one.stands_out) for one in spectra.values())]
    columns = zip(*(vars(one).values() for one in counted), strict=True)
    lines = Spectrum(*map(np.concatenate, columns))
    limited = np.flatnonzero(np.isfinite(limit_um))
    lines = lines.where(np.isin(lines.order, limited))
    lowest, highest = surface.order[[0, -1]]
    whole = lowest <= limited[0] and limited[-1] <= highest
    if not whole:
        findings.skip(
            f"{path}.excess_um",
            f"orders {limited[0]} to {limited[-1]} are limited, but only {lowest} to {highest} "
            "are resolved",
        )
    if not len(lines.order):
        return
    excess_um = lines.amplitude_um - limit_um[lines.order]
    expanded_um = _expanded_um(lines, recipe)
    # An order that does not stand out may be noise at its rarest, so it can prove no fault.
    chance_um = np.maximum(lines.floor_um - recipe.uncertainty.coverage_factor * lines.error_um, 0)
    expanded_um += np.where(~lines.stands_out & (excess_um > 0), chance_um, 0)
    proven_um = excess_um - expanded_um
    worst = (proven_um if proven_um.max() > 0 else excess_um + expanded_um).argmax()
    if whole:
        findings.put(path, {"excess_um": excess_um[worst], "worst_order": lines.order[worst]})
        findings.put(f"{path}.uncertainty_um.excess_um", expanded_um[worst])
    else:
        findings.put_partial(f"{path}.excess_um", excess_um[worst], expanded_um[worst])
    shown = np.intersect1d(limited, surface.order)
    shown = shown[:: -(-len(shown) // _MOST_LINES) or 1]
    findings.put(f"{path}.limit", {"order": shown, "amplitude_um": limit_um[shown].round(4)})
