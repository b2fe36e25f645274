"""A small, quick cell of real nodes, and what tests ask of one."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import yaml

from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.simulated_cell import simulation_directory
from hgear_inspect.devices.simulation import GearFaults, Part, SimulatedCell
from hgear_inspect.gear import parse_recipe
from hgear_inspect.nodes.private_cell import private_cell

RECIPE = """
name: Small
gear: {kind: herringbone, teeth: 12, normal_module_mm: 3, normal_pressure_angle_deg: 25,
       helix_angle_deg: 25, hand: right, profile_shift: 0.1, face_width_mm: 16, gap_width_mm: 6}
master: {teeth: 31}
scan: {roll_cells: 32, face_cells: 32}
tolerances: {iso_class: 9, F_PS_um: 25}
"""
GEAR = parse_recipe(RECIPE).gear
PATIENCE_S = 120.0
"""Bounds every wait. It is long because the machine may be busy, and no test waits it out."""

SIMULATED = {"backend": "simulated"}
COMMAND = [sys.executable, "-c", "from hgear_inspect.cli.main import main; exit(main())"]


def write_config(folder, **keys):
    """The small cell's config file, with other values for some top-level keys."""
    (folder / "recipe.yaml").write_text(RECIPE)
    stated = {
        "recipe": "recipe.yaml",
        "calibration": "nominal",
        "archive": "archive.sqlite",
        "stage": SIMULATED | {"speed_deg_s": 5000, "endless": True},
        "lasers": {"left": SIMULATED, "right": SIMULATED},
        "probe": SIMULATED,
        "scan": {"step_deg": 0.5, "speed_deg_s": 720},
        "mesh": False,
        "timeout_s": 15,
        "simulation": {
            "directory": "simulation",
            "lasers": {"left": {"points": 240}, "right": {"points": 240}},
        },
    } | keys
    path = folder / "cell.yaml"
    path.write_text(yaml.safe_dump({k: v for k, v in stated.items() if v is not None}))
    return path


def small_config(folder, **keys):
    return load_config(write_config(folder, **keys))


@contextmanager
def running(config, **options):
    """A ready cell. No node may have shown a traceback by the end."""
    with private_cell(config, **options) as cell:
        cell.wait_until_ready()
        yield cell
        for name in cell.supervisor.processes:
            assert "Traceback" not in cell.supervisor.log(name), cell.supervisor.log(name)


def truth_of(config):
    return SimulatedCell(simulation_directory(config))


def part(*, apex_um=0.0, **keys):
    return Part(faults=GearFaults(apex_um=apex_um), **{"gear": GEAR, "rotation_deg": 4.0} | keys)


def until(condition, what="the condition"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"waited in vain for {what}"
        time.sleep(0.005)
    return found


def outcome_of(inspection):
    deadline_s = time.monotonic() + PATIENCE_S

    def in_time(status):
        assert time.monotonic() < deadline_s, f"the inspection hangs in {status.state}"

    return inspection.wait(in_time)


def inspect(client, part_id, **goal):
    client.wait_until_ready(PATIENCE_S)
    return outcome_of(client.start(part_id, **goal))


def mean_apex_um(result):
    return np.mean([side["four_section"]["F_PS_um"] for side in result["apex"].values()])


def numbers(result, path=""):
    """Every number of a result by its path."""
    if isinstance(result, dict | list):
        items = result.items() if isinstance(result, dict) else enumerate(result)
        return {k: v for key, item in items for k, v in numbers(item, f"{path}.{key}").items()}
    return {path: result} if isinstance(result, int | float) else {}


def processes_with(mark):
    """The living processes that inherited the environment variable TEST_MARK with this value."""
    found = []
    for file in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if f"TEST_MARK={mark}".encode() in file.read_bytes():
                found.append(int(file.parent.name))
    return found


def thread_limits(statement, **variables):
    """The BLAS and OpenMP limits that NumPy finds when a statement loads it, in a new process."""
    names = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
    script = f"""
import os, runpy, sys
def watch(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print(*map(os.environ.get, {names}), flush=True)
        os._exit(0)
sys.addaudithook(watch)
{statement}
"""
    inherited = {name: value for name, value in os.environ.items() if name not in names}
    command = [sys.executable, "-P", "-c", script]
    return subprocess.check_output(command, env=inherited | variables, text=True).split()
