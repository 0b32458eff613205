"""A copy of the data with stated signals and errors added."""

import dataclasses
import math
from collections import defaultdict
from functools import partial

import numpy as np

from ptacancel.core.constants import DAY, FORMATS, YEAR
from ptacancel.core.errors import Notes, UsageError, listing
from ptacancel.core.sources import CLOCK, EPHEMERIS, ErrorSource, SiteClocks
from ptacancel.core.treatment import Treatment
from ptacancel.noise.model import DEFAULT_COMPONENTS, Spectrum
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.jobs.ingest import as_one, feather_names, prepared_parts
from ptacancel.pipeline.parts import Findings
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import InjectResult
from ptacancel.results.record import Provenance
from ptacancel.simulation import signals
from ptacancel.simulation.injection import Injection, dense_times, single_sources
from ptacancel.simulation.site_faults import SiteEvents, rms_of_sites
from ptacancel.timing.formats.feather import write_feather


def inject(release: Release, settings: Settings, workspace: Workspace) -> InjectResult:
    seen = workspace.executor.map(_sites, release.datasets, "Reading")
    times = dense_times(release.start, release.end)
    injection = _planned(release, settings, tuple(sorted(set().union(*seen))), times)
    work = list(enumerate(release.datasets))
    surveys = workspace.executor.map(partial(_survey, injection), work, "Injecting")
    findings, sizes, counts = zip(*surveys, strict=True)
    reached = dict(zip(injection.events.every, np.sum(counts, axis=0).tolist(), strict=True))
    for event in (event for event, count in reached.items() if not count):
        raise UsageError(
            f"The event at {event.site} on MJD {event.mjd:g} reaches no TOA. Give a date on which "
            f"{event.equipment or 'it'} observed, or for a step an earlier one."
        )
    files, notes = feather_names(release.names), Notes()
    others = {path.name for path in settings.output.glob("*") if path.suffix in FORMATS}
    if stale := sorted(others - set(files)):
        notes.warn(f"{settings.output} also holds {listing(stale)}, from another array")
    by_name = dict(zip(release.names, findings, strict=True))
    made = record(settings, ("data", "inject"), notes, release=release, findings=by_name)
    return InjectResult(
        made,
        files,
        lambda: (_feather(injection, *each, made.provenance) for each in work),
        times / DAY,
        dict(zip(injection.errors.series, injection.series(times).T, strict=True)),
        dict(zip(release.names, sizes, strict=True)),
        injection.events,
        reached,
    )


def _planned(
    release: Release, settings: Settings, sites: tuple[str, ...], times: np.ndarray
) -> Injection:
    """Each kind has its own random stream, so adding one leaves the others as they were."""
    waves, source, errors = (np.random.default_rng([settings.seed, 6, n]) for n in range(3))
    rms: dict[ErrorSource, np.ndarray] = {
        CLOCK: np.array([settings.add_clock]),
        EPHEMERIS: np.full(3, settings.add_ephemeris / math.sqrt(3)),
        SiteClocks(sites): rms_of_sites(settings.add_site, sites),
    }
    shape = settings.error_period * YEAR, settings.error_gamma
    every = signals.smooth_noise(times, *shape, np.concatenate(list(rms.values())), errors)
    used = np.concatenate([np.full(len(own), own.any()) for own in rms.values()])
    backgrounds = []
    if strain := settings.add_background:
        log10 = strain if strain < 0 else math.log10(strain)
        if log10 > -9:
            raise UsageError(f"add_background is {strain:g}. Write it as 2e-15 or -14.7.")
        spectrum = Spectrum.over(release.span, DEFAULT_COMPONENTS, log10, settings.gw_gamma)
        backgrounds.append(signals.background(spectrum, release.directions, waves))
    injection = Injection(
        {
            "background": backgrounds,
            "source": single_sources(settings.add_source, release.directions, source),
        },
        Treatment.exact(source for source, own in rms.items() if own.any()),
        dataclasses.replace(every, amplitudes=every.amplitudes[:, used]),
        SiteEvents.of(settings.add_step, settings.add_day, sites),
    )
    if not (any(injection.waves.values()) or used.any() or injection.events.every):
        raise UsageError(
            "Nothing to inject. Give --add-background, --add-source, --add-clock, "
            "--add-ephemeris, --add-site, --add-step or --add-day."
        )
    return injection


def _sites(dataset: Dataset) -> set[str]:
    return {site for part in dataset.parts for site in part.load().sites.tolist()}


def _survey(
    injection: Injection, work: tuple[int, Dataset]
) -> tuple[Findings, dict[str, float], np.ndarray]:
    """With the rms that the timing model leaves of each part, and each event's count of TOAs."""
    pulsars, findings, _ = prepared_parts(work[1], planets=False)
    squares: dict[str, float] = defaultdict(float)
    for pulsar in pulsars.values():
        delays = injection.parts(work[0], pulsar)
        left = pulsar.after_fit(np.column_stack(list(delays.values()))).T
        for kind, own in zip(delays, left, strict=True):
            squares[kind] += float(np.sum((own / pulsar.errors) ** 2))
    weight = sum(np.sum(pulsar.errors**-2) for pulsar in pulsars.values())
    counts = [injection.events.masks(pulsar).sum(axis=1) for pulsar in pulsars.values()]
    sizes = {kind: math.sqrt(total / weight) for kind, total in squares.items()}
    return findings, sizes, np.sum(counts, axis=0)


def _feather(injection: Injection, index: int, dataset: Dataset, provenance: Provenance) -> bytes:
    pulsars, _, noise = prepared_parts(dataset, planets=True)
    for release, pulsar in pulsars.items():
        delays = np.sum(list(injection.parts(index, pulsar).values()), axis=0)
        pulsar.notes.warn("'ptacancel inject' added signals or errors to these residuals")
        pulsars[release] = dataclasses.replace(pulsar, residuals=pulsar.residuals + delays)
    return write_feather(as_one(dataset, pulsars, noise), dataclasses.asdict(provenance))
