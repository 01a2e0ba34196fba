"""Exposure profiles beside those that ORE gave on 4,096 Sobol paths."""

import json

import numpy as np
import pytest
from support import ROOT

import jaxva

STORED = json.loads((ROOT / "tests/data/ore_profiles.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("row", STORED.values(), ids=STORED)
def test_profiles_are_within_ores_noise(row):
    """As many pseudo-random paths vary by 1.4% of the profile's mean, or more."""
    profile = jaxva.exposure(jaxva.load_case(row["case"]), np.array(row["days"]) / 365)
    for name in ("epe", "ene"):
        ours, theirs = getattr(profile, name), np.array(row[name])
        assert np.abs(ours - theirs).mean() <= 0.014 * theirs.mean() + 1e-9
