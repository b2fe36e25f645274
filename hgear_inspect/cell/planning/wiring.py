"""Limits of the makers' devices that a config alone can break."""

from collections.abc import Iterator

from hgear_inspect.cell.config import CellConfig
from hgear_inspect.devices import DeviceError
from hgear_inspect.devices.drivers.gocator import GocatorSettings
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
