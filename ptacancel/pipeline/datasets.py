"""The work done for each pulsar on its TOAs: noise, clipping and the cached reduction."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.array.reduction import ReducedPulsar, reduce_pulsar
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, counted, listing
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.slips import repeated_rows
from ptacancel.noise.building import build_noise, with_dm_units
from ptacancel.noise.dm_units import judge_dm_units
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.outliers import find_outliers
from ptacancel.noise.terms import merged, own_keys, warn_of_repeats
from ptacancel.pipeline.storing import from_bytes, to_bytes
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.record import Outlier
from ptacancel.running.cache import Cache, code_digest, key_of
from ptacancel.timing.finding.cached import library_versions
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.references.corrections import Correction, corrected


@dataclass(frozen=True)
class Findings:
    """What preparing a pulsar turned up."""

    notes: Notes = field(default_factory=Notes)
    clipped: tuple[Outlier, ...] = ()


@dataclass(frozen=True)
class Dataset:
    """A pulsar, and all that decides its noise model."""

    entry: Entry
    array_span: float
    replacement: dict[str, Any] | None = None  # from --noise, in place of the pulsar's own
    overrides: dict[str, float] = field(default_factory=dict)  # from a chain
    dm_units: str = "auto"
    clip: float | None = None
    corrections: tuple[Correction, ...] = ()

    def key(self, *more: object) -> str:
        """For the cache, of anything that follows from the dataset and `more`."""
        choices = {name: value for name, value in vars(self).items() if name != "entry"}
        code = code_digest("core", "noise", "array", "timing", "pipeline"), library_versions()
        return key_of(self.entry.digest, choices, *more, code)

    def noise_values(self, pulsar: Pulsar) -> dict[str, Any]:
        own = own_keys(pulsar.name, pulsar.noise) if self.replacement is None else self.replacement
        return merged(with_dm_units(own, self.dm_units), self.overrides)

    def prepare(self, planets: bool = False) -> tuple[Pulsar, NoiseModel, Findings]:
        pulsar, findings = self.entry.load(planets), Findings()
        pulsar = corrected(pulsar, self.corrections, findings.notes)
        if len(repeats := repeated_rows(pulsar)):
            dates = listing(dict.fromkeys(f"{t:.3f}" for t in pulsar.site_toas[repeats] / DAY), 4)
            findings.notes.warn(
                f"{counted(len(repeats), 'TOA')} repeated, at MJD {dates}; each is used once"
            )
            pulsar = pulsar.select(np.delete(np.arange(len(pulsar.toas)), repeats))
        values = self.noise_values(pulsar)
        if not values:
            findings.notes.warn("no noise model, so the TOA errors are taken as they are")
        if self.replacement is None:
            warn_of_repeats(own_keys(pulsar.name, pulsar.noise), findings.notes)
            foreign = [key for key in pulsar.noise if not own_keys(pulsar.name, {key: 0})]
            if foreign:
                findings.notes.warn(f"embedded noise keys of no pulsar here: {listing(foreign)}")
        noise = build_noise(pulsar, values, self.array_span, findings.notes)
        outliers = find_outliers(pulsar, noise, self.clip) if self.clip else {}
        if outliers:
            findings = Findings(findings.notes, describe_outliers(pulsar, outliers))
            dates = listing(f"{toa.mjd:.3f}" for toa in findings.clipped)
            findings.notes.warn(f"--clip removed {counted(len(outliers), 'TOA')}, at MJD {dates}")
            pulsar = pulsar.select(np.delete(np.arange(len(pulsar.toas)), list(outliers)))
            noise = build_noise(pulsar, values, self.array_span, findings.notes)
        return pulsar, noise, findings


def describe_outliers(pulsar: Pulsar, outliers: dict[int, float]) -> tuple[Outlier, ...]:
    return tuple(
        Outlier(
            float(pulsar.site_toas[row] / DAY),
            float(pulsar.radio_frequencies[row]),
            str(pulsar.backends[row]),
            score,
        )
        for row, score in sorted(outliers.items())
    )


Reduction = tuple[ReducedPulsar, Findings]


@dataclass(frozen=True)
class Reducer:
    grid: Grid
    band: Band
    cache: Cache
    whole_red: bool = False  # keep red noise apart, however fast it is

    def name(self, dataset: Dataset) -> str:
        return f"{dataset.key(self.grid, repr(self.band), self.whole_red)}.reduced"

    def compute(self, dataset: Dataset) -> Reduction:
        pulsar, noise, findings = dataset.prepare()
        if dataset.dm_units == "auto" and not dataset.overrides:
            judge_dm_units(pulsar, noise, dataset.noise_values(pulsar), findings.notes)
        reds = [p.spectrum for p in noise.processes if self.whole_red and p.name == "red_noise"]
        reach = max([self.band.reach, *(red.frequencies[-1] for red in reds)])
        band = dataclasses.replace(self.band, reach=reach)
        reduced = reduce_pulsar(pulsar, noise, self.grid, band)
        return dataclasses.replace(reduced, band=self.band), findings

    def as_bytes(self, dataset: Dataset) -> bytes:
        return to_bytes(_Stored(*self.compute(dataset)))

    def reduce_all(self, datasets: Sequence[Dataset], workspace: Workspace) -> list[Reduction]:
        """Always by way of the cache's bytes, so that a cold run and a warm one are the same."""
        stored = workspace.cached_map(self.as_bytes, datasets, self.name, "Reducing")
        return [_from_bytes(stored.pop(0)) for _ in datasets]  # each is freed in turn


@dataclass(frozen=True)
class _Stored:
    pulsar: ReducedPulsar
    findings: Findings


def _from_bytes(content: bytes) -> Reduction:
    stored = from_bytes(_Stored, content)
    return stored.pulsar, stored.findings
