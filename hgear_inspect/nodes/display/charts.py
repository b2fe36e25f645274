"""The panel beside the gear: the legend, apex by tooth, transmission error and the worst checks."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.gear import SIDES
from hgear_inspect.nodes.display import palette
from hgear_inspect.nodes.display.apex_ring import magnification
from hgear_inspect.nodes.display.canvas import new_figure, pixels, write
from hgear_inspect.nodes.display.reading import (
    apex_band,
    apex_by_side_um,
    check_name,
    ranked_checks,
    tolerance_used,
)
from hgear_inspect.nodes.display.watch import Part
from hgear_inspect.results.result import JudgedCheck

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH, HEIGHT = 640, 829
_LEFT, _RIGHT = 20, WIDTH - 20
_FONT = 16
_CHECK_ROWS = 5
_SIGNS = {"pass": "✔", "fail": "✖", "inconclusive": "?"}
_SHAPES = {"left": ("o", "●"), "right": ("s", "■")}


def draw_charts(part: Part | None, range_um: float) -> NDArray[np.uint8]:
    figure = new_figure(WIDTH, HEIGHT, palette.PANEL)
    _legend(figure, range_um)
    if part is not None:
        _apex(figure, 150, part)
        _transmission_error(figure, 395, part)
        _checks(figure, 650, part)
    return pixels(figure)


def _legend(figure: Figure, range_um: float) -> None:
    _title(figure, 20, "Flank deviation, µm", "+ is extra material")
    axes = _axes(figure, 42, 24, left=_LEFT + 14, right=_RIGHT - 14)
    colours = palette.deviation_colours([np.linspace(-range_um, range_um, 256)], range_um)
    axes.imshow(colours, extent=(-range_um, range_um, 0, 1), aspect="auto")
    ticks = np.linspace(-range_um, range_um, 5)
    axes.set_xticks(ticks, [f"{tick:+g}".replace("-", "−") if tick else "0" for tick in ticks])
    axes.set_yticks([])
    axes.grid(False)
    key = [
        (_LEFT, "▬ laser line", palette.LASER),
        (150, "● touch", palette.TOUCH),
        (245, "▬ worst tooth", palette.WORST),
        *(
            (x, f"{_SHAPES[side][1]} {side} flank", palette.SIDE[side])
            for x, side in zip((395, 512), SIDES, strict=True)
        ),
    ]
    for x, text, colour in key:
        write(figure, x, 110, text, size=_FONT, color=colour)


def _apex(figure: Figure, top: int, part: Part) -> None:
    gear, band = part.recipe.gear, apex_band(part.recipe)
    notes = [f"{band.name} ±{band.half_width_um:g}"] if band else []
    if gear.kind == "herringbone":
        notes.append(f"ring ×{magnification(part.recipe, part.result):g}")
    _title(figure, top, "Apex f_P by tooth, µm", ", ".join(notes))
    axes = _axes(figure, top + 20, 175)
    by_side_um = apex_by_side_um(part.result)
    if not by_side_um:
        reason = _why_not(part, "apex") if gear.kind == "herringbone" else "Herringbone gears only"
        _say(axes, reason)
        return
    teeth = np.arange(gear.teeth) + 1
    for side, f_P_um in by_side_um.items():
        # The sides often agree, so the one drawn last is smaller.
        size = (10 if side == "left" else 5) * min(1, 45 / gear.teeth)
        axes.plot(teeth, f_P_um, color=palette.SIDE[side], marker=_SHAPES[side][0], ms=size)
    axes.axhline(0, color=palette.TEXT, linewidth=1)
    if band:
        axes.axhspan(-band.half_width_um, band.half_width_um, color=palette.BAND, alpha=0.12)
        for limit_um in (-band.half_width_um, band.half_width_um):
            axes.axhline(limit_um, color=palette.BAND, linewidth=2)
    if part.worst_tooth:
        axes.axvline(part.worst_tooth[0], color=palette.WORST, linewidth=2, zorder=1)
    axes.set_xlim(0.4, gear.teeth + 0.6)
    axes.locator_params(axis="x", integer=True)


def _transmission_error(figure: Figure, top: int, part: Part) -> None:
    _title(figure, top, "Transmission error, µm", "over one turn")
    axes = _axes(figure, top + 20, 175)
    sides = {side: te.curve for side, te in part.result.te.items()}
    if not sides:
        _say(axes, _why_not(part, "te") if part.recipe.master else "The recipe names no master")
        return
    for side, curve in sides.items():
        te_um = np.array(curve.te_um)
        axes.plot(curve.angle_deg, te_um - te_um.mean(), color=palette.SIDE[side], linewidth=1.3)
    axes.set_xticks(range(0, 361, 90), [f"{angle}°" for angle in range(0, 361, 90)])
    axes.set_xlim(0, 360)


def _checks(figure: Figure, top: int, part: Part) -> None:
    checks = ranked_checks(part.result)[:_CHECK_ROWS]
    if not checks:
        return
    note = "worst: tooth {}, {}".format(*part.worst_tooth) if part.worst_tooth else ""
    _title(figure, top, "Tolerance used", note)
    axes = _axes(figure, top + 19, 28 * _CHECK_ROWS, left=285, right=465)
    axes.set(xlim=(0, 1.5), ylim=(_CHECK_ROWS - 0.5, -0.5), xticks=[], yticks=[])
    axes.axvline(1, color=palette.TEXT, linewidth=2)
    for row, check in enumerate(checks):
        y, style = top + 32 + 28 * row, {"size": _FONT, "color": palette.TEXT}
        name = f"{_SIGNS[check.verdict]} {check_name(check)}"
        write(figure, _LEFT, y, name, width=260, **style)
        write(figure, _RIGHT, y, _against_limit(check), width=150, ha="right", **style)
        used = min(tolerance_used(check) or 0.0, 1.5)
        axes.barh(row, used, height=0.6, color=palette.VERDICT[check.verdict])


def _against_limit(check: JudgedCheck) -> str:
    value, unit = check.value, check.unit or ""
    if value is None:
        return "not measured"
    limits = [limit for limit in (check.upper, check.lower) if limit is not None]
    nearest = min(limits, key=lambda limit: abs(limit - value))
    decimals = {"µm": 1, "mm": 3}.get(unit, 2)
    return f"{value:.{decimals}f} / {nearest:g} {unit}"


def _why_not(part: Part, block: str) -> str:
    if not part.result:
        return "Follows with the verdict"
    reasons = part.result.not_evaluated
    reason = next((why for path, why in reasons.items() if path.split(".")[0] == block), "")
    return f"Not evaluated: {reason}" if reason else "Not evaluated"


def _title(figure: Figure, y: int, title: str, note: str) -> None:
    write(figure, _LEFT, y, title, size=19, weight="bold", color=palette.TEXT)
    write(figure, _RIGHT, y, note, width=340, size=15, ha="right", color=palette.MUTED)


def _axes(figure: Figure, top: int, height: int, *, left: int = 68, right: int = 604) -> Axes:
    box = (left / WIDTH, 1 - (top + height) / HEIGHT, (right - left) / WIDTH, height / HEIGHT)
    axes = figure.add_axes(box, facecolor=palette.PLOT)
    axes.tick_params(colors=palette.MUTED, labelsize=_FONT)
    axes.locator_params(axis="y", nbins=5)
    axes.grid(color=palette.IDLE)
    axes.spines[:].set_visible(False)
    return axes


def _say(axes: Axes, text: str) -> None:
    axes.set(xticks=[], yticks=[])
    wrapped = textwrap.fill(text, 55, max_lines=5)
    style: dict[str, Any] = {"size": _FONT, "color": palette.MUTED, "ha": "center", "va": "center"}
    axes.text(0.5, 0.5, wrapped, transform=axes.transAxes, parse_math=False, **style)
