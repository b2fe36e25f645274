"""Waviness: the orders, in waves a turn, that run on from tooth to tooth."""

from hgear_inspect.metrology.waviness.instrument import instrument_orders
from hgear_inspect.metrology.waviness.readout import evaluate_waviness

__all__ = ["evaluate_waviness", "instrument_orders"]
