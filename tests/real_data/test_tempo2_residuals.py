"""Real pulsars against the residuals that tempo2 2026.04.1 gives for them."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ptacancel.core.constants import DAY
from tests.support import runner_of


def in_our_order(pulsar, table):
    """tempo2's residuals, in seconds. Sub-bands share a date, so their frequencies pair them."""
    seconds, residuals = table[:, 0] * DAY, np.empty(len(table))
    theirs, ours = np.argsort(seconds), np.argsort(pulsar.site_toas)
    epochs = np.flatnonzero(np.diff(seconds[theirs]) > 5) + 1
    for rows, own in zip(np.split(theirs, epochs), np.split(ours, epochs), strict=True):
        apart = (seconds[rows, None] - pulsar.site_toas[own]) ** 2
        apart += np.log(table[rows, 1, None] / pulsar.radio_frequencies[own]) ** 2
        first, second = linear_sum_assignment(apart)
        residuals[own[second]] = table[rows[first], 2] * 1e-9
    return residuals


@pytest.mark.parametrize(
    ("release", "stored", "clock", "stated"),
    [
        ("ppta-dr3", "ppta-dr3", "TT(BIPM2020)", "1.1 ns"),
        ("mdc2/dataset_1b", "mdc2-1b", "TT(BIPM2015)", "1.2 ns"),
    ],
)
def test_every_pulsar_is_within_five_nanoseconds(
    data, offline, measured, release, stored, clock, stated
):
    files, offsets = sorted((data / "tempo2-residuals" / stored).iterdir()), {}
    entries = runner_of(data / release, clock=clock, **offline).release.entries
    for entry, file in zip(entries, files, strict=True):
        pulsar = entry.load()
        change = pulsar.residuals - in_our_order(pulsar, np.loadtxt(file))
        offsets[entry.name] = 1e9 * pulsar.weighted_rms(pulsar.after_fit(change[:, None])[:, 0])
    assert max(offsets.values()) < 5, offsets
    measured(f"{release}: worst ns from tempo2", max(offsets.values()), stated)
