"""`hgear-inspect emulate`: serve the device protocols until interrupted."""

import argparse
import signal
import tempfile
import threading
from pathlib import Path

import yaml

from hgear_inspect.cell.config import CellConfig, SimulationConfig, load_config
from hgear_inspect.cell.simulated_cell import create_simulation, laser_poses, scratch_directory
from hgear_inspect.devices.emulators import Emulators
from hgear_inspect.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="CELL.yaml",
        help="the cell whose gear, lasers and simulated part to use (default: the demo's)",
    )
    parser.add_argument(
        "--write-config",
        metavar="FILE",
        type=Path,
        help="write a copy of that cell whose drivers talk to these emulators",
    )
    parser.add_argument(
        "--free-ports", action="store_true", help="take any free ports, not the devices' usual ones"
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    target: Path | None = args.write_config
    if target and args.config and target.exists() and target.samefile(args.config):
        raise InputError(f"--write-config would overwrite {args.config}; choose another file")
    ended = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: ended.set())
    with tempfile.TemporaryDirectory(prefix="hgear_inspect-", dir=scratch_directory()) as scratch:
        truth = config.simulation or SimulationConfig()
        config = config.changed(
            simulation=truth.model_dump() | {"directory": truth.directory or scratch}
        )
        cell = create_simulation(config)
        with Emulators(
            cell, usual_ports=not args.free_ports, trigger_step_deg=config.scan.step_deg
        ) as emulators:
            if target:
                _write_config(target, config, emulators)
            print("XPS stage: {host}:{port}".format(**emulators.xps))
            print("I++ probe and table: {host}:{port}".format(**emulators.ipp))
            for name, ports in emulators.gocators.items():
                print(f"Gocator {name}:", "{host}:{control_port}, data {data_port}".format(**ports))
            print(f"Simulated cell: {cell.directory}")
            print("Ready. Press Ctrl-C to end.", flush=True)
            while not ended.wait(0.2):
                pass
    return 0


def _write_config(path: Path, config: CellConfig, emulators: Emulators) -> None:
    stated = config.model_dump(mode="json", exclude_none=True)
    drivers = {"xps": emulators.xps | {"home": True}, "ipp": emulators.ipp}
    for device, usual in (("stage", "xps"), ("probe", "ipp")):
        if device in stated:
            backend = "ipp" if stated[device]["backend"] == "ipp" else usual
            stated[device] |= {"backend": backend, "settings": dict(drivers[backend])}
    for name, pose in laser_poses(config).items():
        stated["lasers"][name] |= {
            "backend": "gocator",
            "settings": emulators.gocators[name],
            "pose": pose.model_dump(mode="json"),
        }
    try:
        path.write_text(yaml.safe_dump(stated, sort_keys=False), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
