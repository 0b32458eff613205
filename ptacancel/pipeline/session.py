"""One array under one set of settings. Each step is computed once, when a job first needs it."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ptacancel.analysis.correlation.amplitude import AmplitudeFit, fit_common_amplitude
from ptacancel.array.direct import Resampled, daily_averaging, resample
from ptacancel.array.grid import Grid
from ptacancel.array.projector import ReducedArray
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.constants import DAY, MAX_MATRIX_BYTES
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.noise.files import noise_files, read_noise
from ptacancel.noise.model import DEFAULT_COMPONENTS, Spectrum
from ptacancel.pipeline.preparing import Findings, Recipe, Reducer, Reduction
from ptacancel.pipeline.reading import Release, assemble, select_inputs, time_inputs
from ptacancel.pipeline.settings import DEFAULT_GRID_STEP, Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.running.cache import file_digest
from ptacancel.running.executor import raise_failures
from ptacancel.timing.finding.entry import Entry

_LEAST_BAND = 1e-7  # Hz; lets every command share one reduction


class Session:
    def __init__(self, settings: Settings, workspace: Workspace | None = None) -> None:
        self.settings = settings
        self.workspace = workspace or Workspace(settings)
        self.notes = Notes()  # on the array as a whole
        self.findings: dict[str, Findings] = {}
        self.other_inputs: list[Path] = []  # noise files, chains and position tables
        self.other_hashes: dict[str, str] = {}

    @cached_property
    def release(self) -> Release:
        selection = select_inputs(self.settings, self.notes)
        entries, failures = time_inputs(self.settings, selection, self.workspace)
        raise_failures(list(failures.values()))
        return assemble(self.settings, entries, selection.all_names, self.notes)

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.release.entries]

    @property
    def directions(self) -> np.ndarray:
        return np.array([entry.direction for entry in self.release.entries])

    @cached_property
    def _extent(self) -> tuple[float, float]:
        entries = self.release.entries
        return min(entry.start for entry in entries), max(entry.end for entry in entries)

    @property
    def span(self) -> float:
        return max(self._extent[1] - self._extent[0], DAY)

    @cached_property
    def recipes(self) -> list[Recipe]:
        files = noise_files(self.settings.noise)
        self.other_inputs += files
        values = read_noise(files, self.release.all_names, self.notes)
        for name in self.names:
            if files and name not in values:
                self.notes.warn(f"--noise has no keys for {name}, which keeps its own noise")
        units, clip = self.settings.dm_units, self.settings.clip
        return [
            Recipe(entry, self.span, values.get(entry.name), dm_units=units, clip=clip)
            for entry in self.release.entries
        ]

    @cached_property
    def grid(self) -> Grid:
        """Of the least-squares resampler. It starts on a whole day, whatever the timescale."""
        days = self.settings.grid_step or DEFAULT_GRID_STEP
        if self.settings.resampler == "direct":
            days = max(days, DEFAULT_GRID_STEP)
        start, end = self._extent
        grid = Grid.covering(math.floor(start / DAY) * DAY, end, days * DAY)
        rows = sum(min(entry.n_toas, grid.n_splines) for entry in self.release.entries)
        require_room(rows * 4 * grid.n_splines, "Raise --grid-step.")
        return grid

    @cached_property
    def reducer(self) -> Reducer:
        settings = self.settings
        harmonics = max(DEFAULT_COMPONENTS, settings.gw_freqs)
        asked = (settings.freq_max or 0, settings.map_freq or 0, harmonics / self.span)
        band = max(_LEAST_BAND, self.grid.nyquist, *asked)
        nodes = math.pi * band * self.span
        rows = sum(min(entry.n_toas, nodes) for entry in self.release.entries)
        require_room(rows * nodes, "Lower --freq-max, or raise --grid-step.")
        return Reducer(self.grid, band, self.workspace.cache)

    def reduce(self, recipes: Sequence[Recipe]) -> list[Reduction]:
        found = self.workspace.side_by_side(self.reducer.lookup, recipes)
        waiting = [recipe for recipe, hit in zip(recipes, found, strict=True) if hit is None]
        fresh = iter(
            self.workspace.executor.map(self.reducer, waiting, "Reducing") if waiting else ()
        )
        return [hit or next(fresh) for hit in found]

    @cached_property
    def reduced(self) -> list[ReducedPulsar]:
        reductions = self.reduce(self.recipes)
        self.findings |= {pulsar.name: findings for pulsar, findings in reductions}
        return [pulsar for pulsar, _ in reductions]

    def background(self, log10_amplitude: float) -> Spectrum:
        settings = self.settings
        require_room((2 * settings.gw_freqs * len(self.names)) ** 2, "Lower --gw-freqs.")
        return Spectrum.over(self.span, settings.gw_freqs, log10_amplitude, settings.gw_gamma)

    def folded(self, common: Spectrum | None) -> ReducedArray:
        return ReducedArray.fold(self.reduced, self.grid, self.span, self.settings.cancel, common)

    @cached_property
    def assumed(self) -> Spectrum | None:
        """The background that the user gave."""
        amplitude = self.settings.gw_log10_amp
        return None if amplitude is None else self.background(amplitude)

    @cached_property
    def array(self) -> ReducedArray:
        """Whitened by the stated noise alone, so that what comes of it is linear in the data."""
        return self.folded(self.assumed)

    @property
    def can_cancel(self) -> bool:
        return len(self.names) > self.array.patterns.shape[1]

    @cached_property
    def amplitude_fit(self) -> AmplitudeFit:
        array = self.array if self.can_cancel else self.array.uncancelled()
        return fit_common_amplitude(array, self.background(0))

    @cached_property
    def common(self) -> Spectrum:
        """The background that the user gave, or else the one that fits best."""
        return self.assumed or self.background(self.amplitude_fit.log10_amplitude)

    @cached_property
    def array_with_common(self) -> ReducedArray:
        return self.array if self.assumed else self.folded(self.common)

    @cached_property
    def direct_grid(self) -> Grid:
        """Starts on the first date observed, so that it meets evenly spaced data exactly."""
        days = self.workspace.executor.map(_site_days, self.recipes, "Reading")
        cadence = float(np.median(np.concatenate([np.diff(each) for each in days] + [[DAY]])))
        step = DAY * (self.settings.grid_step or round(cadence / DAY, 4))
        return Grid.covering(min(d[0] for d in days), max(d[-1] for d in days), step)

    @cached_property
    def resampled(self) -> list[Resampled]:
        require_room(len(self.names) * self.direct_grid.size**2, "Raise --grid-step.")
        task = partial(_resample, self.direct_grid, self.assumed)
        return self.workspace.executor.map(task, self.recipes, "Resampling")

    def input_hashes(self) -> dict[str, str]:
        hashes = {path.name: file_digest(path) for path in self.other_inputs}
        if len(hashes) < len(set(self.other_inputs)):  # equal names in different folders
            hashes = {f"{i}/{p.name}": file_digest(p) for i, p in enumerate(self.other_inputs)}
        for entry in self.entries_read:
            for name, digest in entry.hashes.items():
                hashes[name if hashes.get(name, digest) == digest else f"{entry.name}/{name}"] = (
                    digest
                )
        return dict(sorted((self.other_hashes | hashes).items()))

    @property
    def entries_read(self) -> list[Entry]:
        return self.release.entries if "release" in vars(self) else []


def require_room(numbers: float, remedy: str) -> None:
    if 8 * numbers > MAX_MATRIX_BYTES:
        raise PtacancelError(
            f"These settings need a matrix of {8e-9 * numbers:.0f} GB, past the limit of "
            f"{MAX_MATRIX_BYTES / 1e9:.0f} GB. {remedy}"
        )


def _site_days(recipe: Recipe) -> np.ndarray:
    return daily_averaging(recipe.entry.load())[0]


def _resample(grid: Grid, common: Spectrum | None, recipe: Recipe) -> Resampled:
    pulsar, noise, _ = recipe.prepare()
    return resample(pulsar, noise.with_common(common), grid)
