"""The flags that bring a cloud file into the gear frame at 20 °C."""

from __future__ import annotations

import argparse
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.errors import InputError
from hgear_inspect.flanks import FlankMap, Touches, measure_points
from hgear_inspect.gear import Recipe
from hgear_inspect.instrument.datum import Datum, thermal_scale, with_uncertainty
from hgear_inspect.io.clouds import read_cloud
from hgear_inspect.metrology.traceability import traceability
from hgear_inspect.results.findings import Findings

__all__ = ["Alignment", "add_alignment_arguments", "read_alignment"]


@dataclass(frozen=True)
class Alignment:
    recipe: Recipe
    """With the datum's uncertainty in its budget."""
    datum: Datum

    @property
    def findings(self) -> Findings:
        return traceability(self.datum)

    @property
    def moves_points(self) -> bool:
        return not np.array_equal(self.datum.matrix(), np.eye(4))

    def to_gear(self, points_mm: NDArray[np.floating]) -> NDArray[np.floating]:
        """The points themselves if there is nothing to correct, else a float64 copy."""
        return self.datum.to_gear(points_mm) if self.moves_points else points_mm

    def stylus_diameter_mm(self, stated_mm: float) -> float:
        return stated_mm / self.datum.scale

    def measure(
        self, file: str, *, unit: str, stylus_diameter_mm: float
    ) -> tuple[FlankMap | None, Touches | None]:
        """A cloud file as a scan or, if it is sparse, as touches; the other one is None."""
        points = self.to_gear(read_cloud(file, unit=unit))
        stylus_mm = self.stylus_diameter_mm(stylus_diameter_mm)
        try:
            data = measure_points(points, self.recipe, stylus_diameter_mm=stylus_mm)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        return (data, None) if isinstance(data, FlankMap) else (None, data)


def add_alignment_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("datum and temperature")
    group.add_argument(
        "--temperature-c",
        type=float,
        metavar="T",
        help="the part's temperature when it was measured; lengths are reduced to 20 °C",
    )
    frame = group.add_mutually_exclusive_group()
    frame.add_argument(
        "--datum",
        metavar="FILE",
        help="points on the recipe's journals and end faces, in the cloud's frame and unit; "
        "may be the cloud itself",
    )
    frame.add_argument(
        "--aligned",
        action="store_true",
        help="the cloud is in the gear frame already, although the recipe names datum surfaces",
    )
    group.add_argument(
        "--datum-stylus-diameter-mm",
        type=float,
        metavar="D",
        help="the datum points are centres of this stylus (default: as the cloud's)",
    )


def read_alignment(args: argparse.Namespace, recipe: Recipe) -> Alignment:
    """Also reads `args.unit` and `args.stylus_diameter_mm`."""
    if args.datum is not None:
        datum = _fit_file(args, recipe)
        return Alignment(with_uncertainty(recipe, datum), datum)
    if args.datum_stylus_diameter_mm is not None:
        raise InputError("--datum-stylus-diameter-mm needs --datum")
    if recipe.datum.has_surfaces and not args.aligned:
        raise InputError(
            "the recipe names datum surfaces: give their points with --datum FILE, or say with "
            "--aligned that the cloud is in the gear frame already"
        )
    scale = thermal_scale(recipe, args.temperature_c)
    return Alignment(recipe, Datum(temperature_c=args.temperature_c, scale=scale))


def _fit_file(args: argparse.Namespace, recipe: Recipe) -> Datum:
    from hgear_inspect.instrument.datum_fit import fit_datum

    stylus_mm = args.datum_stylus_diameter_mm
    if stylus_mm is None:
        stylus_mm = args.stylus_diameter_mm or 0.0
    points = read_cloud(args.datum, unit=args.unit)
    try:
        return fit_datum(
            points, recipe, stylus_diameter_mm=stylus_mm, temperature_c=args.temperature_c
        )
    except InputError as error:
        raise InputError(f"{args.datum}: {error}") from None
