"""Errors of the observatories' own clocks, for a simulated array or a real one."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError, listing
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sites import site_name
from ptacancel.simulation.plan import SiteEvent, SiteWander

EVERY_SITE = "all"


def _known(spelling: str, sites: Sequence[str]) -> str:
    if (site := site_name(spelling)) not in sites:
        raise UsageError(f"No TOA is from the site {spelling}. Choose from {listing(sites, 20)}.")
    return site


def rms_of_sites(wanders: Sequence[SiteWander], sites: Sequence[str]) -> np.ndarray:
    """A site's own value wins over that for all."""
    rms = np.zeros(len(sites))
    for each in sorted(wanders, key=lambda each: each.site.lower() != EVERY_SITE):
        everywhere = each.site.lower() == EVERY_SITE
        rms[slice(None) if everywhere else sites.index(_known(each.site, sites))] = each.rms
    return rms


@dataclass(frozen=True)
class SiteEvents:
    steps: tuple[SiteEvent, ...]
    days: tuple[SiteEvent, ...]

    @classmethod
    def of(
        cls, steps: Sequence[SiteEvent], days: Sequence[SiteEvent], sites: Sequence[str]
    ) -> "SiteEvents":
        def named(events: Sequence[SiteEvent]) -> tuple[SiteEvent, ...]:
            return tuple(dataclasses.replace(e, site=_known(e.site, sites)) for e in events)

        return cls(named(steps), named(days))

    @property
    def every(self) -> tuple[SiteEvent, ...]:
        return *self.steps, *self.days

    def masks(self, pulsar: Pulsar) -> np.ndarray:
        """(events, TOAs): those that each delays."""
        mjd, sites = pulsar.site_toas / DAY, pulsar.sites
        dated = [mjd >= step.mjd for step in self.steps]
        dated += [np.floor(mjd) == np.floor(day.mjd) for day in self.days]
        masks = np.zeros((len(dated), len(mjd)), bool)
        for mask, event, when in zip(masks, self.every, dated, strict=True):
            mask[:] = when & (sites == event.site)
            if event.equipment:
                mask &= pulsar.uses(event.equipment)
        return masks

    def delays(self, pulsar: Pulsar) -> np.ndarray:
        return np.array([event.size for event in self.every]) @ self.masks(pulsar)
