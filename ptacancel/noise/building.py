"""Build a pulsar's noise model from its dictionary."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.fourier import harmonics
from ptacancel.core.pulsar import EARTH, DispersionData, Pulsar
from ptacancel.core.selection import flag_numbers
from ptacancel.core.solar_wind import wind_delay
from ptacancel.noise.delays import delay_named
from ptacancel.noise.kernels import DEFAULTS, kernel_process
from ptacancel.noise.labels import PPTA_ECORR_LABEL, label_mask
from ptacancel.noise.model import (
    DEFAULT_COMPONENTS,
    Jitter,
    NoiseModel,
    Process,
    Spectrum,
    Tabulated,
    chromatic_weights,
)
from ptacancel.noise.spectra import free_spectrum, shaped, vector
from ptacancel.noise.terms import OF_A_BASIS, OF_ANY_PROCESS, TEMPONEST_SHIFT, Terms, parse_terms
from ptacancel.noise.white import epoch_numbers, indicator

_HOUR = 3600.0
# PPTA DR3's noise files give no component counts; its analysis fixed each shortest period (days).
_PPTA_PERIODS = {
    "red_noise": 240, "chrom_gp": 240, "dm_gp": 60, "sw_gp": 60, "band_noise": 60,
    "hf_noise": 30, "group_noise": 30,
}  # fmt: skip


def build_noise(
    pulsar: Pulsar, values: Mapping[str, Any], array_span: float, notes: Notes
) -> NoiseModel:
    """`values` has keys without the pulsar's name."""
    terms = parse_terms(pulsar.name, values, notes)
    ppta = any("basis_ecorr" in key for key in values) and any(
        PPTA_ECORR_LABEL.fullmatch(label) and label != "all" for label in terms.ecorr
    )
    if ppta:
        notes.adapt("the noise file follows PPTA DR3, whose bands and component counts are used")
    builder = _Builder(pulsar, terms, array_span, ppta, notes)
    jitter = [Jitter(builder.mask(key, "ECORR"), 10**value) for key, value in terms.ecorr.items()]
    processes = [*map(builder.process, terms.processes), *map(builder.timed_jitter, terms.secorr)]
    variances = builder.variances()
    for term in jitter if terms.lone_ecorr else ():
        epochs = epoch_numbers(pulsar.toas[term.mask])
        variances[term.mask] += term.rms**2 * (np.bincount(epochs)[epochs] == 1)
        notes.adapt("a TOA that is alone in its epoch has ECORR too, as in tempo2")
    return NoiseModel(
        variances,
        tuple(term for term in jitter if term.mask.any()),
        tuple(filter(None, processes)),
        builder.delays(),
        builder.dispersion(),
        tuple(dict.fromkeys([*terms.unknown, *builder.unmodelled])),
    )


@dataclass
class _Builder:
    pulsar: Pulsar
    terms: Terms
    array_span: float
    ppta: bool
    notes: Notes
    unmodelled: list[str] = field(default_factory=list)

    def _pass_over(self, name: str, parameters: Iterable[str]) -> None:
        spelling = self.terms.spelling
        self.unmodelled += sorted(spelling[p, name] for p in parameters if (p, name) in spelling)

    def _require(self, name: str, values: Mapping[str, float], needed: Iterable[str]) -> None:
        if lacking := [key.replace("log10_a", "log10_A") for key in needed if key not in values]:
            raise PtacancelError(
                f"{self.pulsar.name}: its {name} has no {listing(lacking)}. Add it."
            )

    def _flag(self, name: str) -> np.ndarray:
        return flag_numbers(self.pulsar.flags, name, len(self.pulsar.toas))

    def _durations(self, label: str, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The TOAs of a term that goes with the length of observing, and that of each."""
        mask, seconds = self.mask(label, kind.upper()), self._flag("tobs")
        if not (seconds[mask] > 0).all():
            self.notes.warn(f"the {kind.upper()} for '{label}' needs a -tobs flag on each TOA")
            self._pass_over(label, [kind])
        return mask & (seconds > 0), seconds

    def timed_jitter(self, label: str) -> Process | None:
        mask, seconds = self._durations(label, "secorr")
        labels = np.full(len(mask), -1)
        labels[mask] = epoch_numbers(self.pulsar.toas[mask])
        columns = indicator(labels).toarray()
        rms = 10 ** self.terms.secorr[label] / np.sqrt(seconds[columns.argmax(axis=0)] / _HOUR)
        return Process("secorr", Tabulated(columns * rms), 1.0 * mask) if mask.any() else None

    def dispersion(self) -> DispersionData | None:
        """The dictionary's DMEFAC and DMEQUAD replace the par file's."""
        terms, measured = self.terms, self.pulsar.dispersion
        if not (terms.dmefac or terms.dmequad or terms.dmjump):
            return None
        if measured is None:
            self.notes.warn("it has no wideband DMs, so their noise keys are not used")
            return None
        residuals, errors = measured.residuals.copy(), measured.errors.copy()
        if terms.dmefac or terms.dmequad:
            raw = self._flag("pp_dme")
            errors = np.where(np.isfinite(errors) & (raw > 0), raw, errors)
        for label, value in terms.dmequad.items():
            errors = np.hypot(errors, 10**value * self.mask(label, "DMEQUAD"))
        for label, value in terms.dmefac.items():
            errors[self.mask(label, "DMEFAC")] *= value
        for label, value in terms.dmjump.items():
            residuals[self.mask(label, "DMJUMP")] += value
        return replace(measured, residuals=residuals, errors=errors)

    def mask(self, label: str, kind: str) -> np.ndarray:
        mask = label_mask(label, self.pulsar, self.ppta)
        if not mask.any():
            self.notes.warn(f"the {kind} for '{label}' matches no TOA")
        return mask

    def variances(self) -> np.ndarray:
        errors = self.pulsar.errors
        factors, inside, outside = np.ones_like(errors), errors**2, np.zeros_like(errors)
        covered = np.zeros(len(errors), bool)
        for label, value in self.terms.efac.items():
            mask = self.mask(label, "EFAC")
            factors[mask] *= value
            covered |= mask
        for label, (value, scaled) in self.terms.equad.items():
            (inside if scaled else outside)[self.mask(label, "EQUAD")] += 10 ** (2 * value)
        for label, value in self.terms.squad.items():
            mask, seconds = self._durations(label, "squad")
            outside[mask] += 10 ** (2 * value) / seconds[mask]
        if self.terms.efac and not covered.all():
            backends = [
                name or "(no backend)" for name in np.unique(self.pulsar.backends[~covered])
            ]
            self.notes.warn(f"{np.sum(~covered)} TOAs have no EFAC and take 1: {listing(backends)}")
        return factors**2 * inside + outside

    def process(self, name: str) -> Process | None:
        values = self.terms.processes[name]
        if values.keys() <= {*OF_ANY_PROCESS, "dt"}:
            if count := values.get("components"):
                self.notes.warn(
                    f"{name} has {count:g} components but no log10_A or gamma, and is left out"
                )
            return None
        family = name[: name.index("noise_") + 5] if "noise_" in name else name
        is_kernel = "log10_sigma" in values and name in DEFAULTS
        weights = self._weights(name, "dm_gp" if is_kernel and name == "sw_gp" else family, values)
        if weights is not None and not weights.any():
            if family not in ("band_noise", "group_noise"):  # whose TOAs may just be absent
                self._pass_over(name, values)
            return None
        law: Spectrum | Tabulated | None
        if is_kernel:
            law, used = kernel_process(self.pulsar, values, DEFAULTS[name])
        else:
            law, used = self._spectrum(name, family, values, weights)
        self._pass_over(name, values.keys() - used - OF_ANY_PROCESS)
        dispersive = name in ("sw_gp", "wind_kernel") or (
            name == "dm_gp" and values.get("idx", 2) == 2
        )
        return Process(name, law, weights, dispersive) if law else None

    def _spectrum(
        self, name: str, family: str, values: dict[str, float], weights: np.ndarray | None
    ) -> tuple[Spectrum | None, set[str]]:
        """With the parameters that it took."""
        if free := vector(values, "log10_rho"):
            frequencies = self._frequencies(family, values, weights, len(free))
            if len(frequencies) != len(free):
                return None, set()
            law = free_spectrum(frequencies, np.array(list(free.values())))
            return law, {*free, "log10_a", "gamma"}
        if not values.keys() & {"log10_a", "gamma"}:
            return None, set()
        self._require(name, values, ("log10_a", "gamma"))
        amplitude, gamma = values["log10_a"], values["gamma"]
        if name == "red_noise" and gamma < 0:
            gamma = -gamma
            self.notes.adapt(
                "the red-noise gamma is negative, which is tempo's sign; it is flipped"
            )
        if values.get("temponest"):
            amplitude += TEMPONEST_SHIFT
            kind = "DM" if name == "dm_gp" else name
            self.notes.adapt(
                f"the {kind} amplitude is in TempoNest's units (x 0.02304); see --dm-units"
            )
        frequencies = self._frequencies(family, values, weights, len(vector(values, "alphas")))
        if len(frequencies) == 0:
            self.notes.warn(f"{name} has no Fourier components and is left out")
            return None, set(values)
        if "corner" in values:  # tempo2 counts it in cycles over the pulsar's span
            values = values | {"corner": values["corner"] / self._own_span}
        law, used = shaped(Spectrum(frequencies, amplitude, gamma, values.get("above", 0)), values)
        return law, used | {"log10_a", "gamma"}

    def _weights(self, name: str, family: str, values: dict[str, float]) -> np.ndarray | None:
        if family in ("dm_gp", "chrom_gp"):
            index = values.get("idx", 2 if family == "dm_gp" else 4)
            return chromatic_weights(self.pulsar.radio_frequencies, index)
        if family in ("sw_gp", "wind_kernel"):
            return self._solar_wind()
        if family != name:
            return self.mask(name[len(family) + 1 :], family.replace("_", " ")).astype(float)
        return None

    @property
    def _own_span(self) -> float:
        return max(float(np.ptp(self.pulsar.toas)), DAY)

    def _frequencies(
        self, family: str, values: dict[str, float], weights: np.ndarray | None, stated: int
    ) -> np.ndarray:
        """A count's key is of harmonics of the pulsar's own span, on which it was fitted.

        `stated` is how many frequencies have a value of their own.
        """
        toas, own_span = self.pulsar.toas, self._own_span
        selected_span = own_span if weights is None else max(np.ptp(toas[weights != 0]), DAY)
        if values.keys() & OF_A_BASIS:
            count = int(values.get("components", stated or DEFAULT_COMPONENTS))
            span = values.get("tspan", own_span) / 10 ** values.get("log10_flow", 0)
            below = float(values.get("log_factor", 2)) ** np.arange(
                -int(values.get("log_freqs", 0)), 0
            )
            return np.concatenate([below / span, harmonics(count, span)])
        if stated or not self.ppta or family not in _PPTA_PERIODS:
            return harmonics(stated or DEFAULT_COMPONENTS, self.array_span)
        period = _PPTA_PERIODS[family] * DAY
        count = int((selected_span if family == "group_noise" else own_span) / period)
        if family == "sw_gp":  # enterprise_extensions spaces this basis logarithmically
            return np.geomspace(1, max(count, 1), count) / own_span
        return harmonics(count, selected_span)

    def _solar_wind(self) -> np.ndarray:
        """Delay from a wind of one electron per cm^3 at 1 au."""
        pulsar = self.pulsar
        earth = pulsar.planets.get(EARTH)
        if earth is None or pulsar.sun is None or not np.isfinite(earth + pulsar.sun).all():
            self.notes.warn("the solar wind is not modelled: the file lacks the Sun or the Earth")
            return np.zeros(len(pulsar.toas))
        return wind_delay(pulsar.sun - earth, pulsar.directions, pulsar.radio_frequencies)

    def delays(self) -> np.ndarray:
        total = np.zeros(len(self.pulsar.toas))
        if (density := self.terms.solar_wind_density) is not None:
            total += density * (wind := self._solar_wind())
            self._pass_over("", () if wind.any() or not density else ["n_earth"])
            self.notes.adapt(f"a mean solar wind of n_earth = {density:.2f} is subtracted")
            if in_par := self.pulsar.model.get("solar_wind_density"):
                self.notes.warn(f"n_earth adds to the par file's NE_SW of {in_par:.2f}")
        for name, values in self.terms.delays.items():
            delay = delay_named(name)
            assert delay is not None
            self._require(name, values, delay.needed)
            self._pass_over(name, values.keys() - delay.parameters)
            self.notes.adapt(f"the {delay.noun} {name} is subtracted")
            total += delay(self.pulsar.toas, self.pulsar.radio_frequencies, values)
        return total
