"""The prepared array, which every analysis starts from and none can change."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ptacancel.analysis.correlation.amplitude import AmplitudeFit, fit_common_amplitude
from ptacancel.analysis.health import Fit, whitened_fits
from ptacancel.array.grid import Grid
from ptacancel.array.projector import ReducedArray
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.constants import DAY, MAX_MATRIX_BYTES
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.treatment import Treatment
from ptacancel.kernel.generators import check_sky
from ptacancel.noise.model import DEFAULT_COMPONENTS, Spectrum
from ptacancel.pipeline.recipes import Findings, Reducer
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import DEFAULT_GRID_STEP, Settings
from ptacancel.pipeline.workspace import Workspace

_LEAST_BAND = 1e-7  # Hz; lets every command share one reduction


@dataclass(frozen=True)
class PreparedArray:
    """The cached properties follow from the fields alone, so the order of jobs cannot matter."""

    release: Release
    reducer: Reducer
    pulsars: tuple[ReducedPulsar, ...]
    pulsar_findings: tuple[Findings, ...]
    treatment: Treatment
    background_shape: Spectrum  # its amplitude means nothing
    given_log10_amplitude: float | None

    @property
    def grid(self) -> Grid:
        return self.reducer.grid

    @property
    def can_cancel(self) -> bool:
        return len(self.pulsars) > len(self.treatment.series)

    def require_sky(self, spare: int = 1) -> None:
        check_sky(self.release.names, self.release.directions, self.treatment, spare)

    def folded(self, common: Spectrum | None) -> ReducedArray:
        return ReducedArray.fold(self.pulsars, self.grid, self.release.span, self.treatment, common)

    def _background(self, log10_amplitude: float) -> Spectrum:
        terms = 2 * len(self.background_shape.frequencies) * len(self.pulsars)
        require_room(terms**2, "Lower --gw-freqs.")
        return self.background_shape.at_amplitude(log10_amplitude)

    @property
    def assumed(self) -> Spectrum | None:
        """The background that the user gave."""
        amplitude = self.given_log10_amplitude
        return None if amplitude is None else self._background(amplitude)

    @cached_property
    def array(self) -> ReducedArray:
        """Whitened by the stated noise alone, so that what comes of it is linear in the data."""
        return self.folded(self.assumed)

    @cached_property
    def amplitude_fit(self) -> AmplitudeFit:
        array = self.array if self.can_cancel else self.array.uncancelled()
        return fit_common_amplitude(array, self._background(0))

    @property
    def common(self) -> Spectrum:
        """The background that the user gave, or else the one that fits best."""
        return self.assumed or self._background(self.amplitude_fit.log10_amplitude)

    @cached_property
    def array_with_common(self) -> ReducedArray:
        return self.array if self.assumed else self.folded(self.common)

    @cached_property
    def fits(self) -> tuple[Fit, ...]:
        """Whitened chi-squared. If any looks wrong, common noise is ruled out first."""
        fits = whitened_fits(self.array.uncancelled())
        if self.can_cancel and any(fit.is_wrong for fit in fits):
            cancelled = whitened_fits(self.array)
            if any(fit.is_wrong for fit in cancelled) and not self.assumed:
                cancelled = whitened_fits(self.array_with_common)
            # A bad pulsar spills into the others through the projector, but cannot make them
            # worse than they are alone.
            pairs = zip(fits, cancelled, strict=True)
            fits = [min(pair, key=lambda fit: fit.is_wrong) for pair in pairs]
        return tuple(fits)

    @property
    def findings(self) -> Mapping[str, Findings]:
        """By pulsar: what preparing it turned up, and whether its noise model fits."""
        found = {}
        for name, own, fit in zip(self.release.names, self.pulsar_findings, self.fits, strict=True):
            misfit = Notes()
            if fit.is_wrong:
                misfit.warn(
                    f"whitened chi-squared is {fit.ratio:.2f} per degree of freedom, so its noise "
                    "model is wrong; see 'ptacancel check' and 'ptacancel fit-noise'"
                )
            found[name] = Findings(own.notes + misfit, own.clipped)
        return found


def prepare(
    release: Release, settings: Settings, workspace: Workspace, reducer: Reducer | None = None
) -> PreparedArray:
    """`reducer` imposes another array's grid."""
    reducer = reducer or reducer_for(release, settings, workspace)
    pulsars, findings = zip(*reducer.reduce_all(release.recipes, workspace), strict=True)
    return PreparedArray(
        release,
        reducer,
        pulsars,
        findings,
        Treatment.exact(settings.cancel),
        Spectrum.over(release.span, settings.gw_freqs, 0, settings.gw_gamma),
        settings.gw_log10_amp,
    )


def reducer_for(release: Release, settings: Settings, workspace: Workspace) -> Reducer:
    days = settings.grid_step or DEFAULT_GRID_STEP
    if settings.resampler == "direct":
        days = max(days, DEFAULT_GRID_STEP)
    # It starts on a whole day, so that the timescale does not move it.
    grid = Grid.covering(math.floor(release.start / DAY) * DAY, release.end, days * DAY)
    rows = sum(min(entry.n_toas, grid.n_splines) for entry in release.entries)
    require_room(rows * 4 * grid.n_splines, "Raise --grid-step.")
    harmonics = max(DEFAULT_COMPONENTS, settings.gw_freqs)
    asked = (settings.freq_max or 0, settings.map_freq or 0, harmonics / release.span)
    band = max(_LEAST_BAND, grid.nyquist, *asked)
    nodes = math.pi * band * release.span
    numbers = nodes * sum(min(entry.n_toas, nodes) for entry in release.entries)
    require_room(numbers, "Lower --freq-max, or raise --grid-step.")
    return Reducer(grid, band, workspace.cache)


def require_room(numbers: float, remedy: str) -> None:
    if 8 * numbers > MAX_MATRIX_BYTES:
        raise PtacancelError(
            f"These settings need a matrix of {8e-9 * numbers:.0f} GB, past the limit of "
            f"{MAX_MATRIX_BYTES / 1e9:.0f} GB. {remedy}"
        )
