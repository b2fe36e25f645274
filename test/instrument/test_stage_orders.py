"""An encoder's high orders, which no qualification corrects, are not the part's waviness."""

import math

import pytest

from support.real_cells import RealCell

ORDER, ARCSEC = 90, 12.0


class RoughEncoder(RealCell):
    def _config(self):
        config = super()._config()
        config["simulation"]["stage"] = {"encoder_arcsec": {1: 10.0, ORDER: ARCSEC}}
        return config


@pytest.mark.slow
def test_an_uncorrected_order_of_the_stage_is_named_as_the_instruments(tmp_path):
    cell = RoughEncoder(tmp_path, "small", 5, points=200)
    cell.calibrate()
    cell.qualify_from_recordings()
    recording = cell.record("part", cell.part(cell.faults(0.3)))
    true_um = 1e3 * cell.recipe.gear.base_radius_mm * math.radians(ARCSEC / 3600)
    for sides in cell.evaluate(recording)["waviness"].values():
        for flank in sides.values():
            assert not [one for one in (flank, flank["profile"], flank["helix"]) if one["orders"]]
            strongest = flank["helix"]["instrument_orders"][0]
            assert strongest["order"] == ORDER
            assert strongest["amplitude_um"] == pytest.approx(true_um, rel=0.2)
