"""Probe plans for gears, with paths that are checked before anything moves."""

from hgear_inspect.devices.probing.plan import ProbePlan, default_stylus_diameter_mm
from hgear_inspect.devices.probing.plan_runner import ProbeResult, retract, run_plan

__all__ = ["ProbePlan", "ProbeResult", "default_stylus_diameter_mm", "retract", "run_plan"]
