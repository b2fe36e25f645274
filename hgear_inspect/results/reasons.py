"""Why parts of a result were not evaluated, as the summary and the report list it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hgear_inspect.results.result import Result

__all__ = ["paths_by_reason"]


def paths_by_reason(result: Mapping[str, Any]) -> dict[str, list[str]]:
    """What touches cannot show is no news beside a scan, and is left out."""
    paths: dict[str, list[str]] = {}
    for path, reason in Result(result).not_evaluated.items():
        if not path.startswith("probe."):
            paths.setdefault(reason, []).append(path)
    return paths
