"""Tip and root diameter, and the clearance that they leave to the master."""

from __future__ import annotations

import math

import numpy as np

from hgear_inspect.flanks import FlankData, FlankMap
from hgear_inspect.gear import Recipe
from hgear_inspect.metrology.uncertainty import Term, position_budget
from hgear_inspect.results.findings import Findings

__all__ = ["evaluate_diameters"]

_FILLET_MODULES = 0.002  # how far a round root rises over the strip that is measured


def evaluate_diameters(data: FlankData, recipe: Recipe) -> Findings:
    """`diameters.<helix>`; nothing for touches."""
    findings, gear = Findings(), recipe.gear
    if not isinstance(data, FlankMap):
        return findings
    if data.examination is None:
        findings.skip("diameters", "this flank map does not hold the tips and roots")
        return findings
    lands, stated = data.examination.lands, recipe.uncertainty
    one_radius = position_budget(recipe, 1e3 * lands.standard_error_mm).plus(
        Term("calibration", stated.calibration_um),
        Term("datum axis", stated.datum_axis_um),
        Term("fillet", 1e3 * _FILLET_MODULES * gear.normal_module_mm),
    )
    expanded_mm = one_radius.expanded_um / 1e3
    pair = None if recipe.master is None else recipe.master.pair_with(gear)
    for index, helix in enumerate(gear.helices):
        path, highest = f"diameters.{helix}", {}
        for land, radii_mm in (("tip", lands.tip_mm[index]), ("root", lands.root_mm[index])):
            if np.isnan(radii_mm).all():
                if recipe.tolerances.limits_of(f"{land}_diameter_mm"):
                    findings.skip(f"{path}.{land}_mm", f"the scan does not show the {land} lands")
                continue
            highest[land] = float(np.nanmax(radii_mm))
            sizes = {f"{land}_mm": 2 * np.nanmean(radii_mm), f"{land}_max_mm": 2 * highest[land]}
            findings.put(path, sizes | {"uncertainty_mm": 2 * expanded_mm})
        if (top_mm := float(lands.flank_top_mm[index])) > highest.get("tip", gear.tip_radius_mm):
            highest["tip"] = top_mm
        if pair is None or not highest:
            continue
        facing = {"tip": pair.mate.root_radius_mm, "root": pair.mate.tip_radius_mm}
        for land, radius_mm in highest.items():
            clearance_mm = pair.centre_distance_mm - radius_mm - facing[land]
            findings.put(
                path,
                {f"{land}_clearance_mm": clearance_mm, "clearance_uncertainty_mm": expanded_mm},
            )
            if clearance_mm < 0:
                met = "root" if land == "tip" else "tips"
                findings.warnings.append(
                    f"{helix} helix: the {land}s, at diameter {2 * radius_mm:.3f} mm, run "
                    f"{math.fabs(clearance_mm):.3f} mm into the master's {met}"
                )
    return findings
