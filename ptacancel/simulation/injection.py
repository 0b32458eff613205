"""Signals and errors of a stated size, to be added to pulsars that exist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sky import unit_vectors
from ptacancel.core.treatment import Treatment
from ptacancel.simulation import signals
from ptacancel.simulation.plan import SingleSource
from ptacancel.simulation.signals import Tones
from ptacancel.simulation.site_faults import SiteEvents

_DISTANCE = 1.0  # kpc, for the pulsar term
_STEP = 10 * DAY


@dataclass(frozen=True)
class Injection:
    waves: dict[str, list[Tones]]  # by kind; each has a series for every pulsar
    errors: Treatment
    series: Tones  # of those errors
    events: SiteEvents

    def parts(self, index: int, pulsar: Pulsar) -> dict[str, np.ndarray]:
        """Each kind's delay of every TOA."""
        toas = pulsar.toas
        found = {
            kind: np.sum([each(toas)[:, index] for each in own], axis=0)
            for kind, own in self.waves.items()
            if own
        }
        if self.errors.sources:
            found["common"] = self.errors.delays(self.series(toas), pulsar.direction, pulsar.sites)
        return found | ({"events": self.events.delays(pulsar)} if self.events.every else {})


def dense_times(start: float, end: float) -> np.ndarray:
    return np.linspace(start, end, max(math.ceil((end - start) / _STEP), 10))


def single_sources(
    sources: Sequence[SingleSource], directions: np.ndarray, rng: np.random.Generator
) -> list[Tones]:
    return [
        signals.single_source(
            unit_vectors(*np.radians([each.ra, each.dec])),
            each.frequency,
            (each.strain, each.strain),
            rng.uniform(0, 2 * np.pi),
            directions,
            _DISTANCE,
        )
        for each in sources
    ]
