"""The work done on one release's TOAs of one pulsar: corrections, cuts and the noise model."""

import json
import shlex
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, counted, listing
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.slips import repeated_rows
from ptacancel.noise.building import build_noise
from ptacancel.noise.dm_units import with_dm_units
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.outliers import find_outliers
from ptacancel.noise.sharing import by_release, is_red, with_shared_red
from ptacancel.noise.terms import merged, own_keys, warn_of_repeats
from ptacancel.results.record import Outlier
from ptacancel.running.cache import Cache, code_digest, key_of
from ptacancel.timing.finding.cached import library_versions
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.formats.writers import Reading
from ptacancel.timing.references.corrections import Correction, corrected


@dataclass(frozen=True)
class Findings:
    """What preparing a pulsar turned up."""

    notes: Notes = field(default_factory=Notes)
    clipped: tuple[Outlier, ...] = ()
    unmodelled: tuple[str, ...] = ()  # stated noise terms

    def noting(self, notes: Notes) -> "Findings":
        return replace(self, notes=self.notes + notes)


@dataclass(frozen=True)
class Part:
    """A pulsar in one release, and all that decides its noise model."""

    entry: Entry
    release: str  # its name; empty unless releases are joined
    release_span: float
    replacement: dict[str, Any] | None = None  # from --noise, in place of the pulsar's own
    overrides: dict[str, float] = field(default_factory=dict)  # from a chain
    dm_units: str = "auto"
    clip: float | None = None
    corrections: tuple[Correction, ...] = ()
    ignored: Reading = Reading()  # for noise terms that cannot be modelled
    red_span: float | None = None  # the array's, if red noise is the whole pulsar's to say
    repeats: tuple[tuple[int, int], ...] = ()  # runs of rows that another release holds
    free_indices: tuple[float, ...] = ()  # slow delays that go as radio frequency^-index are free
    cache: Cache | None = None  # for the outliers, which every step on the TOAs needs again

    def key(self, *more: object) -> str:
        """For the cache, of anything that follows from the part and `more`."""
        choices = {k: v for k, v in vars(self).items() if k not in ("entry", "release", "cache")}
        code = code_digest("core", "noise", "array", "timing", "pipeline"), library_versions()
        return key_of(self.entry.digest, self.entry.release, choices, *more, code)

    @property
    def n_toas(self) -> int:
        return self.entry.n_toas - sum(stop - start for start, stop in self.repeats)

    def load(self, planets: bool = False) -> Pulsar:
        pulsar = self.entry.load(planets)
        if not self.repeats:
            return pulsar
        rows = np.concatenate([np.arange(*run) for run in self.repeats])
        return pulsar.select(np.delete(np.arange(len(pulsar.toas)), rows))

    def _embedded(self, pulsar: Pulsar) -> dict[str, Any]:
        values = own_keys(pulsar.name, pulsar.noise)
        if not self.entry.release:
            return values
        own, rest = by_release(values, self.entry.releases_in_file)
        return {key: rest[key] for key in rest if is_red(key)} | own.get(self.entry.release, {})

    def noise_values(self, pulsar: Pulsar) -> dict[str, Any]:
        own = self._embedded(pulsar) if self.replacement is None else self.replacement
        return merged(with_dm_units(own, self.dm_units), self.overrides)

    def prepare(self, planets: bool = False) -> tuple[Pulsar, NoiseModel, Findings]:
        findings = Findings()
        pulsar = corrected(self.load(planets), self.corrections, findings.notes)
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
            self._check_embedded(pulsar, findings.notes)
        noise = build_noise(pulsar, values, self.release_span, findings.notes)
        outliers = self._outliers(pulsar, noise, self.clip) if self.clip else {}
        if outliers:
            findings = replace(findings, clipped=describe_outliers(pulsar, outliers))
            dates = listing(f"{toa.mjd:.3f}" for toa in findings.clipped)
            findings.notes.warn(f"--clip removed {counted(len(outliers), 'TOA')}, at MJD {dates}")
            pulsar = pulsar.select(np.delete(np.arange(len(pulsar.toas)), list(outliers)))
            noise = build_noise(pulsar, values, self.release_span, findings.notes)
        if self.red_span:
            noise = with_shared_red(noise, self.release_span, self.red_span)
        return pulsar, noise, replace(findings, unmodelled=self._unmodelled(noise, findings.notes))

    def _unmodelled(self, noise: NoiseModel, notes: Notes) -> tuple[str, ...]:
        terms = tuple(term for term in noise.unmodelled if term.upper() not in self.ignored)
        if ignored := [term for term in noise.unmodelled if term not in terms]:
            notes.warn(f"noise terms that are ignored, as asked: {listing(ignored, 20)}")
        if terms:
            notes.warn(
                f"noise terms that are not modelled: {listing(terms, 20)}. Detections are "
                f"withheld; --ignore-key {shlex.quote(terms[0])} goes on without that one"
            )
        return terms

    def _outliers(self, pulsar: Pulsar, noise: NoiseModel, clip: float) -> dict[int, float]:
        def found() -> bytes:
            return json.dumps(list(find_outliers(pulsar, noise, clip).items())).encode()

        cache = None if self.overrides else self.cache
        return dict(json.loads(cache.remember(f"{self.key()}.clip", found) if cache else found()))

    def _check_embedded(self, pulsar: Pulsar, notes: Notes) -> None:
        warn_of_repeats(self._embedded(pulsar), notes)
        if foreign := [key for key in pulsar.noise if not own_keys(pulsar.name, {key: 0})]:
            notes.warn(f"embedded noise keys of no pulsar here: {listing(foreign)}")
        rest = by_release(own_keys(pulsar.name, pulsar.noise), self.entry.releases_in_file)[1]
        if self.entry.release and (stray := [key for key in rest if not is_red(key)]):
            notes.warn(f"embedded noise keys of no release are not used: {listing(stray)}")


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
