"""Properties of the caps, on seeded random members."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sse_indices.review.steps.caps import capped, within_groups


@pytest.mark.parametrize("seed", range(30))
def test_caps_hold_and_excess_goes_to_the_uncapped_in_proportion(seed):
    random = np.random.default_rng(seed)
    raw = pd.Series(random.lognormal(0, 2, 40))
    caps = pd.Series(random.choice([0.01, 0.1], 40, p=[0.2, 0.8]))
    groups = pd.Series([str(number % 9) for number in random.permutation(40)])
    weights = capped(raw, within_groups(raw, caps, groups, pd.Series(0.2, groups.unique())))
    totals = weights.groupby(groups).transform("sum")
    assert weights.sum() == approx(1, abs=1e-12)
    assert (weights <= caps + 1e-12).all() and (totals <= 0.2 + 1e-12).all()
    # The conditions of least relative entropy: one scale for all that are free, and none above it.
    scale, free = weights / raw, (weights < caps - 1e-12) & (totals < 0.2 - 1e-12)
    assert list(scale[free]) == approx([scale.max()] * free.sum())
    for _, scales in scale[weights < caps - 1e-12].groupby(groups):
        assert scales.min() == approx(scales.max())
