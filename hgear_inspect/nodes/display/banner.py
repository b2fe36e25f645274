"""The strip across the top: progress, then the verdict as a word, a sign and a colour."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.nodes.display import palette
from hgear_inspect.nodes.display.canvas import new_figure, pixels, write
from hgear_inspect.nodes.display.reading import check_name, ranked_checks
from hgear_inspect.nodes.display.watch import Watch

WIDTH, HEIGHT = 1920, 150
_DETAIL_X = 1080
_PROGRESS_STEPS = 50
_REPLAY = "REPLAY"
_HEADLINES = {
    "pass": "✔ PASS",
    "fail": "✖ FAIL",
    "inconclusive": "? INCONCLUSIVE",
    "not_toleranced": "– NOT JUDGED",
}


@dataclass(frozen=True)
class Banner:
    headline: str
    colour: palette.Colour
    lines: tuple[str, ...] = ()
    progress: float | None = None


def choose_banner(watch: Watch, *, cell_alive: bool) -> Banner:
    status, result, job = watch.status, watch.current("result"), watch.current("job")
    if status is None or not cell_alive:
        return Banner("NO SIGNAL", palette.IDLE, ("The cell is not answering",))
    state = f"Cell not ready: {status.message}" if status.state == status.NOT_READY else ""
    if result is not None:
        verdict = result.verdict if result.verdict in _HEADLINES else "inconclusive"
        ended = f"{datetime.fromtimestamp(result.stamp.sec):%Y-%m-%d %H:%M:%S}"
        origin = _origin(watch)
        details = _joined(*origin, state or _joined(_part_kind(watch), ended))
        lines = (result.part_id, result.error or _reason(watch), details)
        # Green is read from across the hall, and a recording says nothing of the part on the stage.
        replayed_pass = verdict == "pass" and _REPLAY in origin
        colour = palette.VERDICT["not_toleranced" if replayed_pass else verdict]
        return Banner(_HEADLINES[verdict], colour, lines)
    if status.run_id:
        progress = round(_PROGRESS_STEPS * status.progress) / _PROGRESS_STEPS
        lines = (status.part_id, f"{progress:.0%} done", _part_kind(watch))
        return Banner(status.state.upper(), palette.BUSY, lines, progress)
    if job is not None:
        return Banner("NO RESULT", palette.IDLE, (job.part_id, "The inspection broke off", state))
    if state:
        return Banner("NOT READY", palette.IDLE, ("", status.message))
    return Banner("READY", palette.IDLE, ("Waiting for a part",))


def draw_banner(banner: Banner) -> NDArray[np.uint8]:
    figure = new_figure(WIDTH, HEIGHT, banner.colour)
    ink = palette.PANEL if banner.colour == palette.VERDICT["inconclusive"] else palette.TEXT
    write(figure, 30, 66, banner.headline, size=108, weight="bold", color=ink)
    styles = [(34, 38, "bold"), (80, 26, "normal"), (115, 22, "normal")]
    for line, (y, size, weight) in zip(banner.lines, styles, strict=False):
        width = WIDTH - _DETAIL_X - 20
        write(figure, _DETAIL_X, y, line, width=width, size=size, weight=weight, color=ink)
    drawn = pixels(figure)
    if banner.progress is not None:
        drawn[-16:] //= 2
        drawn[-16:, : round(WIDTH * banner.progress)] = np.multiply(palette.TEXT, 255)
    return drawn


def _part_kind(watch: Watch) -> str:
    part = watch.part
    if part is None:
        return ""
    gear = part.recipe.gear
    return part.recipe.name or f"{gear.teeth} teeth, module {gear.normal_module_mm:g}"


def _origin(watch: Watch) -> list[str]:
    """The marks of a result that is not about a real part on the stage."""
    if (part := watch.part) is None:
        return []
    marks = {_REPLAY: part.result.is_replay, "SIMULATED": part.result.simulated}
    return [mark for mark, applies in marks.items() if applies]


def _joined(*words: str) -> str:
    return " · ".join(filter(None, words))


def _reason(watch: Watch) -> str:
    checks = ranked_checks(watch.part.result) if watch.part else []
    if not checks:
        return "The recipe sets no tolerance"
    first = checks[0]
    if first.verdict == "pass":
        return "Every characteristic is within its tolerance"
    others = sum(check.verdict == first.verdict for check in checks) - 1
    if first.verdict == "fail":
        fault = "Out of tolerance"
    else:
        fault = "Not measured" if first.value is None else "Not proven"
    return f"{fault}: {check_name(first)}" + (f", and {others} more" if others else "")
