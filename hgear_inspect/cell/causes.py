"""An exception as the cause that a result or a report gives."""

from __future__ import annotations

import traceback
from typing import Any

from hgear_inspect.errors import HgearError


def cause_of(error: Exception, log: Any) -> str:
    """One of our own errors speaks for itself. Any other is a bug, whose traceback is logged."""
    if isinstance(error, HgearError):
        return str(error)
    log.error("".join(traceback.format_exception(error)))
    return f"internal error: {type(error).__name__}: {error}"
