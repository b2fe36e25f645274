"""Runs the described nodes as processes where there is no `ros2 launch`. No ROS."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from hgear_inspect.cell.config import CellConfig
from hgear_inspect.cell.description import GROUPS, NodeSpec, describe_cell, prepare_cell
from hgear_inspect.cell.discovery import discovery_range
from hgear_inspect.cell.environment import (
    DISCOVERY_RANGE,
    PARENT_VARIABLE,
    PULSE_VARIABLE,
    absolute_namespace,
)
from hgear_inspect.cell.pulse import reset_pulse, wait_for_hang

_SHORT_LIFE_S = 10.0
_LONGEST_PAUSE_S = 10.0


class Supervisor:
    """A context manager. A node that dies or hangs is started again; on exit none is left.

    Discovery stays on this host unless `environment` sets a range. Nodes log to standard error,
    or each to its own file in `log_directory`. `prefix` goes before every node's command.
    """

    def __init__(
        self,
        config: CellConfig,
        *,
        groups: Iterable[str] = GROUPS,
        namespace: str = "",
        environment: Mapping[str, str] = os.environ,
        log_directory: Path | None = None,
        prefix: Sequence[str] = (),
    ) -> None:
        self._config, self._groups = config, tuple(groups)
        self._namespace = absolute_namespace(namespace)
        self._environment = {**environment, DISCOVERY_RANGE: discovery_range(environment)}
        self._environment[PARENT_VARIABLE] = str(os.getpid())
        self._log_directory, self._prefix = log_directory, prefix
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.exits: list[tuple[str, int]] = []
        """Each node that ended by itself, with its exit status."""
        self.hangs: list[str] = []
        """Each node that hung, and was killed for it."""

    def __enter__(self) -> Self:
        specs = describe_cell(self._config, groups=self._groups, namespace=self._namespace)
        prepare_cell(self._config, groups=self._groups, namespace=self._namespace)
        self._scratch = tempfile.TemporaryDirectory(prefix="hgear_inspect-")
        try:
            for spec in specs:
                self._start(spec)
                self._threads.append(threading.Thread(target=self._keep, args=[spec], daemon=True))
                self._threads[-1].start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        for process in self.processes.values():
            process.terminate()
            process.send_signal(signal.SIGCONT)
        deadline_s = time.monotonic() + 2 * self._config.timeout_s
        for process in self.processes.values():
            try:
                process.wait(max(deadline_s - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._scratch.cleanup()

    def log(self, name: str) -> str:
        file = self._log_directory and self._log_directory / f"{name}.log"
        return file.read_text(errors="replace") if file and file.exists() else ""

    def _keep(self, spec: NodeSpec) -> None:
        started_s, pause_s = time.monotonic(), 0.0
        while (status := self._watch(spec.name)) is not None:
            self.exits.append((spec.name, status))
            # A node that cannot start is tried ever more slowly. One that was killed, at once.
            failed_to_start = status > 0 and time.monotonic() - started_s < _SHORT_LIFE_S
            pause_s = min(2 * pause_s + 0.5, _LONGEST_PAUSE_S) if failed_to_start else 0.0
            if not self._stopping.wait(pause_s):
                self._start(spec)
                started_s = time.monotonic()

    def _watch(self, name: str) -> int | None:
        """The node's exit status; None at shutdown."""
        process = self.processes[name]

        def ended(wait_s: float) -> bool:
            return self._stopping.wait(wait_s) or process.poll() is not None

        if wait_for_hang(self._pulse(name), self._config.timeout_s, ended):
            self.hangs.append(name)
            process.kill()
            return process.wait()
        return None if self._stopping.is_set() else process.returncode

    def _pulse(self, name: str) -> Path:
        return Path(self._scratch.name, f"{name}.pulse")

    def _start(self, spec: NodeSpec) -> None:
        pulse = self._pulse(spec.name)
        reset_pulse(pulse)
        command = [
            *self._prefix,
            sys.executable,
            "-P",
            "-m",
            "hgear_inspect.nodes",
            spec.executable,
        ]
        command += ["--ros-args", "--disable-external-lib-logs"]
        command += ["-r", f"__node:={spec.name}", "-r", f"__ns:={self._namespace}"]
        if spec.parameters:
            file = Path(self._scratch.name, f"{spec.name}.yaml")
            stated = {"/**": {"ros__parameters": spec.parameters}}
            file.write_text(json.dumps(stated, ensure_ascii=False), "utf-8")
            command += ["--params-file", str(file)]
        with ExitStack() as files:
            log = None
            if self._log_directory is not None:
                log = files.enter_context((self._log_directory / f"{spec.name}.log").open("ab"))
            # A session of its own keeps the terminal's Ctrl-C from it: shutdown goes in order.
            self.processes[spec.name] = subprocess.Popen(
                command,
                env=self._environment | {PULSE_VARIABLE: str(pulse)},
                stdin=subprocess.DEVNULL,
                stdout=log or 2,
                stderr=log,
                start_new_session=True,
            )
