"""Finds a node that hangs, for whatever started it. A spinning node touches its pulse file."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_POLL_S = 0.05
_SHORTEST_HANG_S = 10.0
_LONGEST_START_S = 600.0


def reset_pulse(pulse: Path) -> None:
    """The time 0 stands for a node that has yet to spin."""
    pulse.touch()
    os.utime(pulse, ns=(0, 0))


def wait_for_hang(pulse: Path, timeout_s: float, ended: Callable[[float], bool]) -> bool:
    """False if the node ends first, which `ended` tells after waiting so many seconds.

    The polls are counted, and not the time, so a pause of all processes accuses nobody.
    """
    beat_ns, still_s = 0, 0.0
    while not ended(_POLL_S):
        with suppress(OSError):  # Nothing is known if a cleaner took the file.
            earlier_ns, beat_ns = beat_ns, pulse.stat().st_mtime_ns
            still_s = still_s + _POLL_S if beat_ns == earlier_ns else 0.0
        if still_s > (max(2 * timeout_s, _SHORTEST_HANG_S) if beat_ns else _LONGEST_START_S):
            return True
    return False
