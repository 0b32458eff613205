"""Observations that two releases both hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.linalg import model_space
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sites import UNNAMED

# Reprocessing moves a TOA within its observation, and within its receiver's band.
SAME_TIME = 3600.0  # s
SAME_BAND = 1.35  # a ratio of radio frequencies


@dataclass(frozen=True)
class Overlap:
    """The TOAs of one pulsar that a release loses, since another holds their observations."""

    kept: str
    dropped: str
    n_toas: int
    sites: tuple[str, ...]
    first_mjd: float
    last_mjd: float
    stranded: int = 0  # further TOAs that go too, as too few for their own timing model


def repeats_of(pulsar: Pulsar, held: Pulsar) -> np.ndarray:
    """Which of a pulsar's TOAs have one in `held` at their site, time and band.

    A TOA whose file names no site could be from any.
    """
    order = np.argsort(held.site_toas, kind="stable")
    times, bands, sites = held.site_toas[order], held.radio_frequencies[order], held.sites[order]
    first = np.searchsorted(times, pulsar.site_toas - SAME_TIME)
    last = np.searchsorted(times, pulsar.site_toas + SAME_TIME, side="right")
    found, own_sites = np.zeros(len(first), bool), pulsar.sites
    waiting = np.flatnonzero(first < last)
    while len(waiting):
        rows, here = first[waiting], own_sites[waiting]
        own, theirs = pulsar.radio_frequencies[waiting], bands[rows]
        at_site = (sites[rows] == here) | (sites[rows] == UNNAMED) | (here == UNNAMED)
        found[waiting] = at_site & (np.maximum(own, theirs) <= SAME_BAND * np.minimum(own, theirs))
        first[waiting] += 1
        waiting = waiting[~found[waiting] & (first[waiting] < last[waiting])]
    return found


def kept_once(parts: Mapping[str, Pulsar]) -> tuple[dict[str, np.ndarray], list[Overlap]]:
    """The TOAs that each release keeps.

    An observation stays with the release that has most days of the pulsar, or else the first.
    """
    kept: dict[str, np.ndarray] = {}
    overlaps = []
    for release in sorted(parts, key=lambda name: -len(np.unique(parts[name].site_toas // DAY))):
        pulsar, own = parts[release], []
        left = np.ones(len(pulsar.toas), bool)
        for other, rows in kept.items():
            held = parts[other] if rows.all() else parts[other].select(rows)
            if (lost := left & repeats_of(pulsar, held)).any():
                mjd, sites = pulsar.site_toas[lost] / DAY, np.unique(pulsar.sites[lost]).tolist()
                own.append(Overlap(other, release, len(mjd), tuple(sites), mjd.min(), mjd.max()))
                left &= ~lost
        if own and left.any() and model_space(pulsar.design[left]).shape[1] >= left.sum():
            own[-1] = replace(own[-1], stranded=int(left.sum()))
            left[:] = False
        kept[release] = left
        overlaps += own
    return kept, overlaps
