"""Which parts the probe checks the scan on, and on how many teeth. No ROS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hgear_inspect.cell.config import ProbeConfig
from hgear_inspect.gear import Gear
from hgear_inspect.results.result import Result


class ProbingPolicy:
    """Only a part that was probed on all teeth, and left no doubt, earns the next ones less."""

    def __init__(self, probe: ProbeConfig) -> None:
        self._probe = probe
        self._setup: object = None
        self._doubt = ""
        self.unprobed_parts = 0
        """Since the last that was probed."""

    def decide(self, gear: Gear, setup: object) -> dict[str, Any]:
        """The result's `probing`. `setup` changes with the recipe and the calibration."""
        probe, teeth = self._probe, gear.teeth
        if setup != self._setup:
            self._setup, self.unprobed_parts = setup, 0
            self._doubt = "the first part with this recipe and calibration"
        if probe.every_nth_part == 1 and probe.teeth is None:
            touched, reason = teeth, "every part is probed"
        elif self._doubt:
            touched, reason = teeth, self._doubt
        elif self.unprobed_parts + 1 < probe.every_nth_part:
            touched, reason = 0, f"one part in {probe.every_nth_part} is probed"
        else:
            touched, reason = teeth_when_due(probe, gear), "it was due"
        return {
            "extent": {0: "none", teeth: "all_teeth"}.get(touched, "some_teeth"),
            "teeth": touched,
            "reason": reason,
            "unprobed_parts_before": self.unprobed_parts,
        }

    def note(self, result: Mapping[str, Any]) -> None:
        """Call it with every result, whether or not the part was measured."""
        result = Result(result)
        extent = result.get("probing", {}).get("extent")
        if result.verdict == "inconclusive":
            self._doubt = "an earlier part was inconclusive"
        elif disagrees(result):
            self._doubt = "probe and scan disagreed on an earlier part"
        elif extent == "all_teeth":
            self._doubt = ""
        if result.error is None:
            self.unprobed_parts = self.unprobed_parts + 1 if extent == "none" else 0


def teeth_when_due(probe: ProbeConfig, gear: Gear) -> int:
    """A run over most teeth but not all would count as one that has lost touches."""
    return probe.teeth if probe.teeth and 2 * probe.teeth < gear.teeth else gear.teeth


def disagrees(result: Mapping[str, Any]) -> bool:
    """The probe differs from the scan, or holds against the part what the scan passed."""
    checks = Result(result).checks
    doubted = {check.path for check in checks if check.verdict != "pass"}
    return any(
        path.startswith("probe") and (path.removeprefix("probe.") not in doubted - {path})
        for path in doubted
    )
