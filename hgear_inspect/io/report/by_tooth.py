"""Charts round the gear: pitch, runout, apex and transmission error, and the shim advice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hgear_inspect.gear import SIDES
from hgear_inspect.io.report.charts import FULL, HALF, Plot
from hgear_inspect.io.report.labels import flank_name
from hgear_inspect.io.report.markup import Markup, Result, join, number, section, table, tag
from hgear_inspect.io.report.summary import flanks_of
from hgear_inspect.results.characteristics import characteristics
from hgear_inspect.results.findings import lookup

__all__ = ["apex_section", "pitch_section", "shim_section", "transmission_section"]


def pitch_section(result: Result) -> Markup:
    limits = {row.path: row.upper for row in characteristics(result)}
    flanks = {
        flank: found
        for flank in flanks_of(result)
        if "pitch" in (found := lookup(result, "iso1328.{}.{}".format(*flank)) or {})
    }
    # One scale for all flanks, so that they compare at a glance.
    single, cumulative = (
        [value for found in flanks.values() for value in found["pitch"][key]]
        for key in ("f_pi_um", "F_pi_um")
    )
    columns = []
    for (helix, side), found in flanks.items():
        pitch, title = found["pitch"], flank_name(helix, side)
        numbers = range(1, len(pitch["f_pi_um"]) + 1)
        limit = limits.get(f"iso1328.{helix}.{side}.f_p_um")
        bounds = [-limit, limit] if limit else []
        bars = _tooth_plot(f"{title}: single pitch, µm", numbers, [*single, *bounds], height=128)
        bars.bars(numbers, pitch["f_pi_um"])
        bars.limits(bounds)
        total = _tooth_plot(f"{title}: cumulative pitch, µm", numbers, cumulative, height=128)
        total.bars(numbers, pitch["F_pi_um"])
        caption = f"Sectors of {pitch['sector_pitches']} pitches"
        if "diameter_mm" in pitch:
            caption += f"; on ⌀ {pitch['diameter_mm']:.3f} mm at z = {number(pitch['z_mm'], 2)} mm"
        columns.append(tag("figure", bars.render(), total.render(), tag("figcaption", caption)))
    rest = []
    for helix, runout in result.get("runout", {}).items():
        title = "Runout, µm" if helix == "single" else f"{helix.capitalize()} helix: runout, µm"
        gaps = range(1, len(runout["by_gap_um"]) + 1)
        plot = Plot(title, "gap", (0.3, len(gaps) + 0.7), runout["by_gap_um"], height=128)
        plot.bars(gaps, runout["by_gap_um"])
        caption = f"Eccentricity {runout['eccentricity_um']:.1f} µm"
        rest.append(tag("figure", plot.render(), tag("figcaption", caption)))
    asymmetry = []
    for side, found in result.get("asymmetric_pitch", {}).items():
        numbers = range(1, len(found["by_tooth_um"]) + 1)
        title = f"{side.capitalize()} flanks: asymmetric pitch (upper − lower), µm"
        plot = _tooth_plot(title, numbers, found["by_tooth_um"], height=128)
        plot.bars(numbers, found["by_tooth_um"])
        asymmetry.append(tag("figure", plot.render()))
    return section("Pitch and runout", _pairs(columns), _pairs(rest), _pairs(asymmetry))


def apex_section(result: Result) -> Markup:
    tolerances = lookup(result, "recipe.tolerances") or {}
    bounds = [sign * tolerances["f_P_um"] for sign in (-1, 1) if tolerances.get("f_P_um")]
    series = {
        side: [
            (kind, name, values)
            for kind, name, path in (
                ("first", "full helix", f"apex.{side}.full_helix"),
                ("second", "4 sections", f"apex.{side}.four_section"),
                ("third", "probe", f"probe.apex.{side}.four_section"),
            )
            if (values := lookup(result, f"{path}.f_P_um"))
        ]
        for side in SIDES
    }
    extent = [value for found in series.values() for *_, values in found for value in values]
    apex = []
    for side in (side for side in SIDES if series[side]):
        numbers = range(1, len(series[side][0][2]) + 1)
        title = f"{side.capitalize()} flanks: apex deviation, µm"
        plot = _tooth_plot(title, numbers, [*extent, *bounds], width=FULL, height=116)
        plot.limits(bounds)
        for index, (kind, name, values) in enumerate(series[side]):
            (plot.dots if index else plot.curve)(numbers, values, kind, name)
        apex.append(tag("figure", plot.render()))
    zones = []
    for side in SIDES:
        if found := lookup(result, f"symmetry.{side}"):
            limit = [tolerances["symmetry_um"]] if tolerances.get("symmetry_um") else []
            numbers = range(1, lookup(result, "recipe.gear.teeth") + 1)
            title = f"{side.capitalize()} flanks: symmetry zone, µm"
            plot = _tooth_plot(title, numbers, [*found["by_tooth_um"], *limit])
            plot.bars(found["teeth"], found["by_tooth_um"])
            plot.limits(limit)
            zones.append(tag("figure", plot.render()))
    note = "Height of the point where a flank's two helices meet, plus toward the left-hand helix."
    return section("Apex and symmetry", apex, _pairs(zones), note=note if apex else None)


def shim_section(result: Result) -> Markup:
    advice = [
        [f"{side.capitalize()} flanks loaded", shim["advice"]]
        for side, shim in result.get("shim", {}).items()
    ]
    return section(
        "Shim advice",
        table([], advice, kind="facts"),
        note="Computed from the measured flanks, and no part of the verdict.",
    )


def transmission_section(result: Result) -> Markup:
    figures = []
    sides = {side: found for side in SIDES if (found := lookup(result, f"te.{side}"))}
    for side, te in sides.items():
        curves = [("first", te.get("mounting", ""), te["curve"])]
        other = {"floating": "held", "held": "floating"}.get(te.get("mounting"))
        if other in te:
            curves.insert(0, ("second", other, te[other]["curve"]))
        extent = [value for *_, curve in curves for value in curve["te_um"]]
        title = f"{side.capitalize()} flanks: transmission error, µm"
        plot = Plot(title, "degrees", (0, 360), extent, width=FULL, height=116)
        for kind, name, curve in curves:
            plot.curve(curve["angle_deg"], curve["te_um"], f"{kind} thin", name)
        figures.append(tag("figure", plot.render()))
    spectra = [_orders(side, te["orders"]) for side, te in sides.items()]
    teeth = lookup(result, "recipe.master.teeth")
    note = f"Computed without load against an ideal master of {teeth} teeth."
    return section("Transmission error", figures, _pairs(spectra), note=note)


def _orders(side: str, orders: dict[str, Any]) -> Markup:
    """Order 1 is the eccentricity, and would dwarf the rest: it is given in words."""
    spectrum = dict(zip(orders["order"], orders["amplitude_um"], strict=True))
    once_a_turn = spectrum.pop(1, None)
    title = f"{side.capitalize()} flanks: amplitudes, µm"
    plot = Plot(title, "order", (0, max(spectrum, default=1) + 1), spectrum.values(), height=120)
    plot.bars(list(spectrum), list(spectrum.values()), "muted")
    words = [f"Order 1: {number(once_a_turn, 2)} µm (not drawn)."]
    for group, kind in (("mesh", "first"), ("ghost", "third")):
        lines = {line["order"]: line["amplitude_um"] for line in orders.get(group, [])}
        if lines:
            plot.dots(list(lines), list(lines.values()), kind, group)
            strongest = sorted(sorted(lines, key=lambda order: -lines[order])[:3])
            listed = ", ".join(f"{lines[order]:.2f} at {order}" for order in strongest)
            words.append(f"{group.capitalize()} {listed}.")
    return tag("figure", plot.render(), tag("figcaption", " ".join(words)))


def _tooth_plot(
    title: str, numbers: range, extent_um: Sequence[float], *, width: int = HALF, height: int = 112
) -> Plot:
    return Plot(title, "tooth", (0.3, len(numbers) + 0.7), extent_um, width=width, height=height)


def _pairs(figures: list[Markup]) -> Markup:
    return tag("div", figures, class_="pairs") if figures else join()
