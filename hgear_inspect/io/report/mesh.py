"""A mesh prediction as one HTML file, in the look of the inspection report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hgear_inspect.gear import FloatArray
from hgear_inspect.io.report.charts import HALF, Plot
from hgear_inspect.io.report.markup import Markup, page, section, table
from hgear_inspect.io.report.mesh_tables import Result, notes, summary_tables, title

if TYPE_CHECKING:
    from hgear_inspect.mechanics import Prediction

_HEIGHT = 150
_DIRECTIONS = ("transverse", "axial")


def render_mesh_report(prediction: Prediction) -> str:
    result = prediction.result
    facts = title(result)
    return page(
        "mesh.html",
        facts[0],
        "Predicted mesh: a calculation, not a measurement",
        facts=facts,
        notes=notes(result),
        tables=[
            section(head[0], table(["", *head[1:]], rows)) for head, *rows in summary_tables(result)
        ],
        plots={
            "Load along the face": list(_face_plots(result)),
            "Over the long period": list(_period_plots(result, prediction.tables)),
            "Vibration": list(_vibration_plots(result, prediction.tables)),
        },
    )


def _face_plots(result: Result) -> Iterator[Markup]:
    loads = result["load_distribution"]["mean"]
    highest = max(max(load["load_N_per_mm"]) for load in loads.values())
    for helix, load in reversed(loads.items()):
        name = "Mean load, N/mm" if helix == "single" else f"Mean load, {helix} helix, N/mm"
        yield _plot(name, "z, mm", load["z_mm"], {"": load["load_N_per_mm"]}, up_to=highest)


def _period_plots(result: Result, tables: Mapping[str, dict[str, FloatArray]]) -> Iterator[Markup]:
    curves, helices = tables["long_period"], list(result["load_share"])
    time = curves["time_cycles"]

    def of_helices(columns: dict[str, FloatArray], key: str) -> dict[str, FloatArray]:
        return {"" if helix == "single" else helix: columns[f"{helix}_{key}"] for helix in helices}

    def about_mean(series: dict[str, FloatArray]) -> dict[str, FloatArray]:
        mean = np.mean(list(series.values()))
        return {name: values - mean for name, values in series.items()}

    shown = {
        "Loaded TE about its mean, µm": about_mean({"": curves["loaded_te_um"]}),
        "Composite error, µm": of_helices(curves, "composite_error_um"),
        "Stiffness, N/(mm·µm)": of_helices(curves, "stiffness_N_per_mm_um"),
        "Contact stress, MPa": of_helices(curves, "contact_stress_MPa"),
    }
    if result["pair"]["axial_mount"] == "floating":
        shown["Axial float, µm"] = {"": curves["axial_float_um"]}
    elif result["pair"]["kind"] != "spur":
        shown["Axial force, kN"] = {"": curves["axial_force_N"] / 1e3}
    for name, series in shown.items():
        yield _plot(name, "mesh cycle", time, series)
    if len((impact := tables.get("impact", {})).get("mesh_cycle", [])) > 1:
        forces = {name: force / 1e3 for name, force in of_helices(impact, "impact_N").items()}
        yield _plot("Mesh-in impact, kN", "mesh cycle", impact["mesh_cycle"], forces)


def _vibration_plots(
    result: Result, tables: Mapping[str, dict[str, FloatArray]]
) -> Iterator[Markup]:
    if spectrum := tables.get("spectrum"):
        shown = spectrum["frequency_Hz"] <= 12 * result["dynamics"]["mesh_frequency_Hz"]
        for direction in _DIRECTIONS:
            lines = {"": spectrum[f"{direction}_m_per_s2"][shown]}
            name = f"Spectrum, {direction}, m/s²"
            yield _plot(name, "Hz", spectrum["frequency_Hz"][shown], lines)
    sweep = result.get("speed_sweep", {})
    if len(speeds := sweep.get("pinion_speed_rpm", [])) > 1:
        for direction in _DIRECTIONS:
            rms = {"": sweep[f"{direction}_rms_m_per_s2"]}
            yield _plot(f"RMS over speed, {direction}, m/s²", "rpm", speeds, rms)


def _plot(
    name: str, x_label: str, x: ArrayLike, series: Mapping[str, ArrayLike], *, up_to: float = 0.0
) -> Markup:
    along, values = np.asarray(x), np.array(list(series.values()))
    extent = (values.min(), values.max(), up_to)
    plot = Plot(name, x_label, (along[0], along[-1]), extent, width=HALF, height=_HEIGHT)
    for label, curve, kind in zip(series, values, ("first", "second"), strict=False):
        plot.curve(along, curve, kind, label)
    return plot.render()
