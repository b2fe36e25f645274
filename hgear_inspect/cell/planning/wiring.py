"""Limits of the makers' devices that a config alone can break."""

from collections.abc import Iterator

from hgear_inspect.cell.config import CellConfig
from hgear_inspect.devices import DeviceError
from hgear_inspect.devices.drivers.gocator import GocatorSettings
from hgear_inspect.devices.drivers.ipp import IppProbeSettings, IppTableSettings
from hgear_inspect.inputs.settings import validate


def gocators(config: CellConfig) -> dict[str, GocatorSettings]:
    return {
        name: validate(GocatorSettings, laser.settings, source=f"lasers.{name}.settings")
        for name, laser in config.lasers.items()
        if laser.backend == "gocator"
    }


def rate_problems(config: CellConfig) -> Iterator[str]:
    for name, settings in gocators(config).items():
        try:
            settings.require_encoder_rate(config.scan.speed_deg_s)
        except DeviceError as error:
            yield f"lasers.{name}: {error}"


def second_client(config: CellConfig) -> str:
    """Why the I++ machine may refuse this cell, or "". Some servers do take two clients."""
    stage, probe = config.stage, config.probe
    if stage is None or probe is None or (stage.backend, probe.backend) != ("ipp", "ipp"):
        return ""
    table = validate(IppTableSettings, stage.settings, source="stage.settings")
    stylus = validate(IppProbeSettings, probe.settings, source="probe.settings")
    if (table.host, table.port) != (stylus.host, stylus.port):
        return ""
    return "stage and probe nodes each connect to the I++ machine, and most take one client only"
