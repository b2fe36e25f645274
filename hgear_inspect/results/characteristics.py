"""A result as the flat list of characteristics that quality systems expect."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hgear_inspect.results.verdict import worst_of

__all__ = ["Characteristic", "characteristics", "part_type"]

_ISO_KEYS = "f_p|F_p|F_alpha|f_falpha|f_Halpha|F_beta|f_fbeta|f_Hbeta"
# Listed even without a tolerance. A step is "*", or alternatives between bars.
_HEADLINES = (
    "apex.*.*.f_Pu_um|F_P_um|F_PS_um",
    "symmetry.value_um",
    "symmetry.left|right.value_um",
    "iso1328.*.*." + "|".join(f"{key}_um" for key in _ISO_KEYS.split("|")),
    "runout.*.F_r_um",
    "asymmetric_pitch.*.value_um",
    "te.*.f_is_um|F_is_um",
)


class Characteristic(NamedTuple):
    path: str
    """Where it stands in the result."""
    value: float | None
    """None when it is toleranced and was not evaluated."""
    unit: str
    lower: float | None = None
    upper: float | None = None
    uncertainty: float | None = None
    verdict: str = "not_toleranced"


def characteristics(result: Mapping[str, Any]) -> list[Characteristic]:
    """Every judged characteristic, then the headline values that have no tolerance."""
    found: dict[str, Characteristic] = {}
    for check in result.get("checks", []):
        row = Characteristic._make(check.get(key) for key in Characteristic._fields)
        if row.value is None:
            row = row._replace(uncertainty=None)
        found[row.path] = _tighter(found[row.path], row) if row.path in found else row
    for pattern in _HEADLINES:
        for path, value in _matches(result, pattern.split(".")):
            found.setdefault(path, Characteristic(path, value, "µm"))
    return list(found.values())


def part_type(result: Mapping[str, Any]) -> str:
    """The recipe's name or, if it has none, the gear's main data.

    Simulated parts are a type of their own, so that they never join real ones in statistics.
    """
    recipe = result.get("recipe") or {}
    name = recipe.get("name", "")
    if not name and "gear" in recipe:
        name = "{kind} z{teeth} m{normal_module_mm:g}".format_map(recipe["gear"])
    return f"Simulated {name}" if result.get("simulated") else name


def _tighter(first: Characteristic, second: Characteristic) -> Characteristic:
    """One row for a value that two tolerances apply to."""
    verdicts: list[Any] = [first.verdict, second.verdict]
    return first._replace(
        lower=max((row.lower for row in (first, second) if row.lower is not None), default=None),
        upper=min((row.upper for row in (first, second) if row.upper is not None), default=None),
        verdict=worst_of(verdicts),
    )


def _matches(values: object, steps: list[str], path: str = "") -> Iterator[tuple[str, float]]:
    if not steps and isinstance(values, int | float):
        yield path[1:], values
    elif steps and isinstance(values, Mapping):
        for key, value in values.items():
            if steps[0] == "*" or key in steps[0].split("|"):
                yield from _matches(value, steps[1:], f"{path}.{key}")
