"""The type-1 gauge study: one part, measured again and again.

Cg = 0.2 T / (6 s) and Cgk = (0.1 T − |mean − reference|) / (3 s), where T is the width of the
tolerance and s the sample standard deviation.
"""

from __future__ import annotations

import json
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hgear_inspect.errors import InputError
from hgear_inspect.gear.characteristics import TABLE, of_measurement
from hgear_inspect.results.findings import lookup
from hgear_inspect.results.verdict import Verdict, worst_of

__all__ = ["STUDY_SCHEMA", "Capability", "capability", "study_repeatability", "values_of"]

STUDY_SCHEMA = "hgear_inspect/repeatability/1"
LEAST_RUNS = 25
LEAST_INDEX = 1.33

_GAUGE_SHARE = 0.2
_SPREAD_SIGMAS = 6.0
_MEASURED = sorted({"probe", *(row.root for row in TABLE if row.limit and not row.of_measurement)})

Result = Mapping[str, Any]


@dataclass(frozen=True)
class Capability:
    mean: float
    standard_deviation: float
    range: float
    bias: float | None
    """Mean minus reference."""
    Cg: float | None
    """None if the values do not vary at all."""
    Cg_interval: tuple[float, float] | None
    """95 %, from the chi-squared distribution of s²."""
    Cgk: float | None


def capability(
    values: Sequence[float], tolerance: float, reference: float | None = None
) -> Capability:
    from scipy.special import chdtri

    if len(values) < 2 or not all(map(math.isfinite, values)):
        raise InputError("a repeatability study needs at least two values, all of them finite")
    if not 0 < tolerance < math.inf:
        raise InputError(f"a tolerance must be a positive width, not {tolerance:g}")
    mean, deviation = statistics.fmean(values), statistics.stdev(values)
    bias = None if reference is None else mean - reference
    if deviation == 0:
        return Capability(mean, 0.0, 0.0, bias, None, None, None)
    allowed, spread = _GAUGE_SHARE * tolerance, _SPREAD_SIGMAS * deviation
    freedom = len(values) - 1
    low, high = (allowed / spread * math.sqrt(chdtri(freedom, p) / freedom) for p in (0.975, 0.025))
    return Capability(
        mean=mean,
        standard_deviation=deviation,
        range=max(values) - min(values),
        bias=bias,
        Cg=allowed / spread,
        Cg_interval=(low, high),
        Cgk=None if bias is None else (allowed - 2 * abs(bias)) / spread,
    )


def study_repeatability(
    results: Sequence[tuple[str, Result]],
    *,
    references: Mapping[str, float] | None = None,
    tolerances: Mapping[str, float] | None = None,
    least_index: float = LEAST_INDEX,
    cg_only: bool = False,
) -> dict[str, Any]:
    """The JSON-ready study of (name, result) pairs, for every toleranced characteristic.

    `tolerances` adds or replaces widths, and `references` gives the true values, both by the path
    in the result. Without a reference the bias is unknown, which passes only with `cg_only`.
    """
    runs = [(name, result) for name, result in results if not result.get("error")]
    if len(runs) < 2:
        raise InputError(f"a repeatability study needs at least two whole results, not {len(runs)}")
    _require_repeats(runs)
    widths = _tolerance_widths(runs) | dict(tolerances or {})
    if not widths:
        raise InputError("the results have no tolerances: give one with --tolerance PATH=WIDTH")
    references = references or {}
    studied = []
    for path, width in widths.items():
        values = {name: _value(result, path) for name, result in runs}
        if path in (tolerances or {}) and all(value is None for value in values.values()):
            raise InputError(f"no result has a number at {path}")
        studied.append(_study(path, width, values, references.get(path), least_index, cg_only))
    return {
        "schema": STUDY_SCHEMA,
        "verdict": worst_of(entry["verdict"] for entry in studied),
        "runs": len(runs),
        "least_index": least_index,
        "cg_only": cg_only,
        "characteristics": studied,
        "warnings": [
            f"{name} broke off and was left out: {result['error']}"
            for name, result in results
            if result.get("error")
        ],
    }


def values_of(result: Result, paths: Sequence[str] = ()) -> dict[str, float]:
    """A result's toleranced values, and those at `paths`: for a result that is the reference."""
    _require_checks("the reference", result)
    every = [*paths, *(check["path"] for check in result.get("checks", ()))]
    return {path: value for path in every if (value := _value(result, path)) is not None}


def _study(
    path: str,
    width: float,
    values: Mapping[str, float | None],
    reference: float | None,
    least_index: float,
    cg_only: bool,
) -> dict[str, Any]:
    entry: dict[str, Any] = {"path": path, "tolerance": width}
    measured = [value for value in values.values() if value is not None]
    if absent := [name for name, value in values.items() if value is None]:
        reason = f"it is missing from {len(absent)} of the results, first from {absent[0]}"
        return entry | {"verdict": "inconclusive", "reason": reason}
    found = capability(measured, width, reference)
    verdict, reason = _judge(found, len(measured), least_index, cg_only)
    entry |= {"reference": reference, **vars(found), "values": measured}
    entry |= {"verdict": verdict, "reason": reason or None}
    return {key: value for key, value in entry.items() if value is not None}


def _judge(found: Capability, runs: int, least_index: float, cg_only: bool) -> tuple[Verdict, str]:
    if found.Cg is None:
        return "inconclusive", "the values do not vary, so their resolution is too coarse"
    if runs < LEAST_RUNS:
        return "inconclusive", f"a study needs {LEAST_RUNS} runs, and this has {runs}"
    if found.Cg < least_index:
        return "fail", "too much scatter"
    if cg_only:
        return "pass", ""
    if found.Cgk is None:
        return "inconclusive", "without a reference value the bias is unknown"
    return ("pass", "") if found.Cgk >= least_index else ("fail", "too much bias")


def _require_repeats(runs: Sequence[tuple[str, Result]]) -> None:
    """Copies of one measurement would show no scatter, and other gears the wrong one."""
    first_name, first = runs[0]
    seen: dict[str, str] = {}
    for name, result in runs:
        _require_checks(name, result)
        for block in ("gear", "modifications", "master", "tolerances", "evaluation"):
            if lookup(dict(result), f"recipe.{block}") != lookup(dict(first), f"recipe.{block}"):
                raise InputError(f"{name} and {first_name} differ in their recipes' {block}")
        measured = json.dumps([result.get(key) for key in _MEASURED], sort_keys=True)
        if measured in seen:
            raise InputError(f"{name} and {seen[measured]} hold the same measurement")
        seen[measured] = name


def _require_checks(name: str, result: Result) -> None:
    checks = result.get("checks", [])
    if not isinstance(checks, list) or not all(
        isinstance(check, dict)
        and isinstance(check.get("path"), str)
        and all(isinstance(check.get(limit), int | float | None) for limit in ("lower", "upper"))
        for check in checks
    ):
        raise InputError(f"{name}: its checks are damaged")


def _tolerance_widths(runs: Sequence[tuple[str, Result]]) -> dict[str, float]:
    """Of the part's characteristics. One with only an upper limit runs from zero.

    Of two tolerances on one value, the narrower counts.
    """
    widths: dict[str, float] = {}
    for check in (check for _, result in runs for check in result.get("checks", ())):
        path = check["path"]
        if check.get("upper") is not None and not of_measurement(path):
            width = check["upper"] - (check.get("lower") or 0.0)
            widths[path] = min(width, widths.get(path, width))
    return widths


def _value(result: Result, path: str) -> float | None:
    """As it was judged; of a list, one value a tooth, the largest in size."""
    judged = [check.get("value") for check in result.get("checks", ()) if check["path"] == path]
    value = judged[0] if judged else lookup(dict(result), path)
    numbers = value if isinstance(value, list) else [value]
    if numbers and all(type(number) in (int, float) for number in numbers):
        return float(max(numbers, key=abs))
    return None
