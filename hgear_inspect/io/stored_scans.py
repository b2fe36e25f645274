"""Whether a stored inspection may stand for its gear in a pair."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hgear_inspect.errors import InputError

__all__ = ["require_completed", "verdict_warnings"]


def require_completed(source: str, result: Mapping[str, Any]) -> None:
    """What an inspection left behind when it broke off may be the very thing that went wrong."""
    if result.get("error"):
        raise InputError(f"{source}: the inspection broke off: {result['error']}")


def verdict_warnings(source: str, verdict: str | None) -> list[str]:
    doubtful = verdict in ("fail", "inconclusive")
    return [f"{source}: its inspection's verdict is {verdict}"] if doubtful else []
