"""The compiled loops against plain searches."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgear_inspect.metrology.te.characteristics import pitch_ranges
from hgear_inspect.metrology.te.kernels import TABLE_REFINEMENT, section_lifts

NODES, MATE_NODES, POSITIONS, MARGIN = 12, 30, 16, 9
ROWS_PER_UM, BOW_UM = 0.1, 3.0
seeds = st.integers(0, 2**32 - 1)


def gap_table():
    """The ideal contact passes 0.7 nodes a position, and leaves the mate's flank at both ends."""
    contact = 0.7 * (np.arange(TABLE_REFINEMENT * POSITIONS + 2 * MARGIN) - MARGIN)[:, None] / 4
    away = np.arange(NODES) - contact
    columns = BOW_UM * away**2, 31 - 3.2 * contact - 2.1 * away, np.full(away.shape, BOW_UM)
    return np.stack(columns, axis=-1)


def highest_contact(gear, mate, table, position):
    rows = MARGIN + TABLE_REFINEMENT * position + gear * ROWS_PER_UM
    gap, facing = (
        np.array(
            [np.interp(row, range(len(table)), table[:, node, k]) for node, row in enumerate(rows)]
        )
        for k in (0, 1)
    )
    lift, best = gear - gap, -np.inf
    for node in range(NODES - 1):
        ends = facing[node : node + 2]
        if ends.min() <= MATE_NODES - 1 and ends.max() >= 0:
            on_mate = ends.clip(0, MATE_NODES - 1)
            share = np.linspace(*(on_mate - ends[0]) / (ends[1] - ends[0]), 400)
            own = np.interp(share, [0, 1], lift[node : node + 2]) + BOW_UM * share * (1 - share)
            mates = np.linspace(*np.interp(on_mate, range(MATE_NODES), mate), 400)
            best = max(best, (own + mates).max())
    return best


@settings(max_examples=20)
@given(seeds, st.sampled_from([(5, 1), (1, 5), (100, 1)]), st.sampled_from([0.0, 0.3, 3.0]))
def test_each_section_meets_its_mate_where_a_search_of_all_points_does(seed, teeth, rough_um):
    random, table = np.random.default_rng(seed), gap_table()
    gear, mate = (
        np.float32(
            random.normal(0, rough_um, (count, 3, nodes)) + random.uniform(-50, 50, (count, 3, 1))
        )
        for count, nodes in zip(teeth, (NODES, MATE_NODES), strict=True)
    )
    gear[0, 1, 5] += 15  # a nick
    nearest = np.minimum(np.rint(0.7 * np.arange(POSITIONS)), NODES - 1).astype(np.intp)
    lifts = np.empty((max(teeth), 3, POSITIONS), np.float32)
    section_lifts(gear, mate, table, MARGIN, ROWS_PER_UM, nearest, lifts)
    for tooth, section in ((0, 1), (max(teeth) - 1, 2), (max(teeth) // 2, 0)):
        own, other = (one[tooth % len(one), section].astype(float) for one in (gear, mate))
        expected = [highest_contact(own, other, table, position) for position in range(POSITIONS)]
        assert lifts[tooth, section] == pytest.approx(expected, abs=1e-3)


@given(seeds, st.integers(1, 5), st.integers(1, 9))
def test_a_pitch_range_is_that_of_the_window_from_each_sample(seed, cycles, samples):
    curve = np.random.default_rng(seed).normal(size=cycles * samples).astype(np.float32)
    expected = [np.ptp(np.tile(curve, 2)[at : at + samples + 1]) for at in range(len(curve))]
    assert pitch_ranges(curve, cycles).tolist() == expected
