"""Each quick way of computing against the plain one."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgear_inspect.flanks.fitting import tooth_moments
from hgear_inspect.flanks.surface.departures import proven
from hgear_inspect.flanks.surface.medians import medians

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.lists(st.integers(0, 9), min_size=1, max_size=6))
def test_moments_are_the_sums_over_each_tooth(seed, counts):
    tooth = np.repeat(np.arange(len(counts)), counts)
    weight, *terms = np.random.default_rng(seed).random((3, len(tooth)))
    rows = np.array([np.ones(len(tooth)), *terms])
    expected = [(rows * weight * (tooth == one)) @ rows.T for one in range(len(counts))]
    assert tooth_moments(terms, weight, np.cumsum([0, *counts])) == pytest.approx(
        np.array(expected)
    )


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(seeds, st.integers(0, 2), st.sampled_from([(9, 12, 10, 0.6), (40, 50, 44, 0.005)]))
def test_medians_of_few_values_are_exact(seed, axis, layout):
    random, (*shape, share) = np.random.default_rng(seed), layout
    values = np.where(random.random(shape) < share, random.normal(size=shape), np.nan).astype("f4")
    others = tuple({0, 1, 2} - {axis})
    expected = np.where(np.isfinite(values).sum(others) >= 8, np.nanmedian(values, others), np.nan)
    assert medians(values, axis) == pytest.approx(expected, nan_ok=True, abs=1e-6)


@given(seeds, st.floats(0.005, 0.3), st.integers(3, 60), st.booleans())
def test_a_line_of_departures_is_proven_as_soon_as_chance_cannot_explain_it(
    seed, share, points, along_face
):
    """One row or column is all that was hit, so the longest window decides."""
    departing = np.random.default_rng(seed).integers(1, points + 1)
    total, like = 5 * points, 5 * departing
    surprise = like * math.log(like / total / share)
    if like < total:
        surprise += (total - like) * math.log((1 - like / total) / (1 - share))
    line = np.zeros((1, 9, 9), np.float32)
    line[0, 4, 2:7] = 1
    line = line if along_face else line.transpose(0, 2, 1).copy()
    shares = np.full((9, 9), share, np.float32)
    found = proven(40 * line, np.float32(departing) * line, points * line, shares, 1.0, 15.0)
    assert found[0, 4, 4] == (like > total * share and surprise > 20)
