"""Which sources of error the settings cancel, and how large each could be."""

import re
from collections import Counter
from collections.abc import Sequence

from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.errors import Notes, listing
from ptacancel.core.sites import UNNAMED
from ptacancel.core.sources import CLOCK, EPHEMERIS, REFERENCES, ErrorSource, SiteClocks
from ptacancel.core.treatment import USUAL_SITE_BOUND, Treatment
from ptacancel.pipeline.settings import Settings

# Seconds, in rms after a quadratic. docs/bounds.md gives the differences behind them.
_BIPM, _TAI = 1e-8, 7e-8
_RECENT, _EARLIER, _FIRST_RECENT = 3e-8, 1e-7, 438
_LARGEST_MEANT, _MEANS_EXACT = 1e-2, 1e6


def sites_of(pulsars: Sequence[ReducedPulsar]) -> tuple[str, ...]:
    """The one with most observations first."""
    counts: Counter[str] = Counter()
    for pulsar in pulsars:
        counts.update(dict(zip(pulsar.sites, pulsar.site_days.sum(axis=1).tolist(), strict=True)))
    return tuple(sorted(counts, key=lambda site: (-counts[site], site)))


def _as_seen(treatment: Treatment, sites: tuple[str, ...]) -> Treatment:
    return treatment if len(sites) > 1 else treatment.at_one_site()


def cancelled(settings: Settings, sites: tuple[str, ...] = ()) -> Treatment:
    sources = (each for each in (*REFERENCES, SiteClocks(sites)) if each.name in settings.cancelled)
    return _as_seen(Treatment.exact(sources), sites)


def bounds_for(
    settings: Settings, ephemeris: str | None, timescale: str | None, sites: tuple[str, ...] = ()
) -> Treatment:
    """The user's, or else those of the references; the larger where the files do not say."""
    version = re.match(r"DE(\d{3})", (ephemeris or "").upper())
    known: dict[ErrorSource, float] = {
        CLOCK: _BIPM if "BIPM" in (timescale or "").upper() else _TAI,
        EPHEMERIS: _RECENT if version and int(version[1]) >= _FIRST_RECENT else _EARLIER,
    }
    sizes = {}
    for source in cancelled(settings, sites).sources:
        given = getattr(settings, f"{source.stem}_bound")
        sizes[source] = known.get(source, 0.0) if given is None else given
    if settings.site_bound:
        sizes[SiteClocks(sites)] = settings.site_bound
    elif settings.fit_bounds and SiteClocks(sites) in sizes:  # any size will have it sampled
        sizes[SiteClocks(sites)] = USUAL_SITE_BOUND
    return _as_seen(Treatment.of(sizes, settings.gw_gamma), sites)


def site_notes(settings: Settings, seen_from: dict[str, tuple[str, ...]]) -> Notes:
    """What the sites of each pulsar, by its name, mean for the treatment that was asked for."""
    notes, sites = Notes(), {site for own in seen_from.values() for site in own}
    asked = SiteClocks.name in settings.cancelled or settings.site_bound
    if UNNAMED in sites and len(sites) > 1:
        names = listing(name for name, own in seen_from.items() if UNNAMED in own)
        notes.warn(
            f"the files name no site for TOAs of {names}, which are taken to share one clock, "
            f"called {UNNAMED}. Their par and tim files would say"
        )
    elif asked and sites <= {UNNAMED}:
        notes.warn(
            "the files name no site, so only a clock that all TOAs share is treated. A tim file "
            "names them, and so does a telescope column"
        )
    elif asked and len(sites) == 1:
        notes.warn(f"all TOAs are from {min(sites)}, so its clock is the common one")
    for site in sorted(sites) if SiteClocks.name in settings.cancelled and len(sites) > 1 else ():
        users = [name for name, own in seen_from.items() if site in own]
        if len(users) == 1:
            notes.warn(
                f"{site} observed only {users[0]}, so cancelling its clock takes all that those "
                "TOAs say within the band"
            )
    return notes


def bound_notes(settings: Settings) -> Notes:
    """A bare number is in seconds, and nobody means a bound so large."""
    notes = Notes()
    for stem in ("clock", "ephem", "site"):
        if _LARGEST_MEANT <= (size := getattr(settings, f"{stem}_bound") or 0) < _MEANS_EXACT:
            meant = f"{size:g}{'ns' if size >= 1 else 'us'}"
            notes.warn(
                f"--{stem}-bound is taken as {size:g} seconds. For {meant}, write --{stem}-bound "
                f"{meant}"
            )
    return notes
