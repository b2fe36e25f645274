"""The words and symbols for a result's keys."""

from __future__ import annotations

from hgear_inspect.io.report.markup import Markup, join, tag

__all__ = ["MARKS", "SIGNED_KEYS", "describe", "flank_name", "name", "place", "rank", "symbol"]

MARKS = {"pass": "✓", "fail": "✗", "inconclusive": "?", "not_toleranced": ""}
SIGNED_KEYS = ("f_Halpha_um", "f_Hbeta_um", "f_P_um", "F_PS_um", "twist_um")

# Name, and the symbol's letter and subscript. A key that several blocks use has its root in front.
_KEYS = {
    "f_p_um": ("Single pitch", "f", "p"),
    "F_p_um": ("Cumulative pitch", "F", "p"),
    "f_u_um": ("Adjacent pitch", "f", "u"),
    "F_pk_um": ("Sector pitch", "F", "pk"),
    "F_alpha_um": ("Profile, total", "F", "α"),
    "f_falpha_um": ("Profile form", "f", "fα"),
    "f_Halpha_um": ("Profile slope", "f", "Hα"),
    "F_beta_um": ("Helix, total", "F", "β"),
    "f_fbeta_um": ("Helix form", "f", "fβ"),
    "f_Hbeta_um": ("Helix slope", "f", "Hβ"),
    "profile_crowning_um": ("Profile crowning, mean", "C", "α"),
    "tip_relief_um": ("Tip relief, mean", "C", "αa"),
    "helix_crowning_um": ("Helix crowning, mean", "C", "β"),
    "twist_um": ("Twist, mean", "S", "α"),
    "f_P_um": ("Apex, worst tooth", "f", "P"),
    "f_Pu_um": ("Apex, adjacent teeth", "f", "Pu"),
    "F_P_um": ("Apex, range", "F", "P"),
    "F_PS_um": ("Apex, mean", "F", "PS"),
    "symmetry.value_um": ("Symmetry zone", "", ""),
    "asymmetric_pitch.value_um": ("Asymmetric pitch", "", ""),
    "F_r_um": ("Runout", "F", "r"),
    "f_is_um": ("Transmission, one pitch", "f", "is"),
    "F_is_um": ("Transmission, total", "F", "is"),
    "span_min_mm": ("Span, least", "W", "k"),
    "span_max_mm": ("Span, greatest", "W", "k"),
    "normal_mm": ("Tooth thickness, mean", "s", "n"),
    "normal_min_mm": ("Tooth thickness, least", "s", "n"),
    "normal_max_mm": ("Tooth thickness, greatest", "s", "n"),
    "coverage.least": ("Scan coverage, worst flank", "", ""),
    "coverage.disputed": ("Teeth with a patch that cannot be measured", "", ""),
    "touches.missing": ("Touches that are missing", "", ""),
    "iso_class.reached": ("ISO 1328-1 class", "", ""),
    "iso1328.teeth": ("Teeth traced", "", ""),
    "probe_minus_scan.F_PS_um": ("Mean apex, probe less scan", "ΔF", "PS"),
    "probe_minus_scan.f_Halpha_um": ("Profile slope, probe less scan", "Δf", "Hα"),
    "probe_minus_scan.f_Hbeta_um": ("Helix slope, probe less scan", "Δf", "Hβ"),
    "probe_minus_scan.pitch_um": ("Worst tooth's place, probe less scan", "", ""),
    "probe_minus_scan.pitch_wave_um": ("Long pitch waves, probe less scan", "", ""),
}
_PLACES = {"single": "", "four_section": "four sections", "full_helix": "full helix"}


def name(path: str) -> str:
    """What a key or a path measures. One that this release does not know stands as it is."""
    return _entry(path)[0]


def rank(path: str) -> int:
    """Where a characteristic stands in a list."""
    entries = list(_KEYS.values())
    return entries.index(_entry(path)) if _entry(path) in entries else len(entries)


def symbol(path: str) -> Markup:
    _, letter, subscript = _entry(path)
    return join(tag("i", letter), tag("sub", subscript)) if letter else Markup()


def place(path: str) -> str:
    """Such as 'upper, left'."""
    if name(path) == path:
        return ""
    steps = path.removeprefix("probe.").split(".")[1:-1]
    steps = ["probe", *steps] if path.startswith("probe.") else steps
    return ", ".join(filter(None, (_PLACES.get(step, step) for step in steps)))


def describe(path: str) -> Markup:
    where = place(path)
    return join(name(path), " ", symbol(path), f" ({where})" if where else None)


def flank_name(helix: str, side: str) -> str:
    return f"{side.capitalize()} flank" if helix == "single" else f"{helix.capitalize()}, {side}"


def _entry(path: str) -> tuple[str, str, str]:
    steps = path.removeprefix("probe.").split(".")
    return _KEYS.get(f"{steps[0]}.{steps[-1]}") or _KEYS.get(steps[-1]) or (path, "", "")
