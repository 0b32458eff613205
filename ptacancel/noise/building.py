"""Build a pulsar's noise model from its dictionary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ptacancel.core.constants import (
    DAY,
    DISPERSION_CONSTANT,
    REFERENCE_FREQUENCY,
)
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.fourier import harmonics
from ptacancel.core.pulsar import EARTH, Pulsar
from ptacancel.core.solar_wind import wind_delay
from ptacancel.noise.labels import PPTA_ECORR_LABEL, label_mask
from ptacancel.noise.model import (
    DEFAULT_COMPONENTS,
    Jitter,
    NoiseModel,
    Process,
    Spectrum,
    chromatic_weights,
)
from ptacancel.noise.terms import Terms, is_dip, parse_terms, term_identity
from ptacancel.noise.white import epoch_numbers

# TempoNest quotes the spectrum of the DM itself and has no 12 pi^2: a factor of 0.02304.
TEMPONEST_DM_FACTOR = math.sqrt(12) * math.pi * DISPERSION_CONSTANT / REFERENCE_FREQUENCY**2
_EPTA_KEYS = {"red_components", "dm_gp_components", "chrom_components"}
# PPTA DR3's noise files give no component counts; its analysis fixed each shortest period (days).
_PPTA_PERIODS = {
    "red_noise": 240, "chrom_gp": 240, "dm_gp": 60, "sw_gp": 60, "band_noise": 60,
    "hf_noise": 30, "group_noise": 30,
}  # fmt: skip


def with_dm_units(values: Mapping[str, Any], dm_units: str) -> dict[str, Any]:
    """The dictionary, with the units of its DM amplitude stated in it if they are in doubt.

    EPTA's scattering amplitudes are in enterprise's units, as the likelihood of J1600-3053 shows.
    """
    from_epta = values.keys() >= _EPTA_KEYS or any(
        key.startswith(("cn_", "expd-")) for key in values
    )
    if dm_units == "enterprise":
        return {**values, "dm_gp_temponest": 0}
    return {**({"dm_gp_temponest": 1} if from_epta or dm_units == "temponest" else {}), **values}


def in_enterprise_units(values: Mapping[str, Any]) -> dict[str, Any]:
    """The dictionary with its amplitudes converted, for programs that know no other units."""
    converted = dict(values)
    for key, value in values.items():
        kind, process = term_identity(key)
        if kind == "log10_a" and values.get(flag := f"{process}_temponest"):
            converted |= {key: float(value) + math.log10(TEMPONEST_DM_FACTOR), flag: 0}
    return converted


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
    processes = [builder.process(name) for name in terms.processes if not is_dip(name)]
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
    )


@dataclass
class _Builder:
    pulsar: Pulsar
    terms: Terms
    array_span: float
    ppta: bool
    notes: Notes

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
        if self.terms.efac and not covered.all():
            backends = [
                name or "(no backend)" for name in np.unique(self.pulsar.backends[~covered])
            ]
            self.notes.warn(f"{np.sum(~covered)} TOAs have no EFAC and take 1: {listing(backends)}")
        return factors**2 * inside + outside

    def process(self, name: str) -> Process | None:
        values = self.terms.processes[name]
        given = {"log10_a", "gamma"} & values.keys()
        if len(given) == 1:
            lacking = "gamma" if "log10_a" in given else "log10_A"
            raise PtacancelError(f"{self.pulsar.name}: its {name} has no {lacking}. Add it.")
        if not given:
            if count := values.get("components"):
                self.notes.warn(
                    f"{name} has {count:g} components but no log10_A or gamma, and is left out"
                )
            return None
        family = name[: name.index("noise_") + 5] if "noise_" in name else name
        weights = self._weights(name, family, values)
        if weights is not None and not weights.any():
            return None
        amplitude, gamma = values["log10_a"], values["gamma"]
        if name == "red_noise" and gamma < 0:
            gamma = -gamma
            self.notes.adapt(
                "the red-noise gamma is negative, which is tempo's sign; it is flipped"
            )
        if values.get("temponest"):
            amplitude += math.log10(TEMPONEST_DM_FACTOR)
            kind = "DM" if name == "dm_gp" else name
            self.notes.adapt(
                f"the {kind} amplitude is in TempoNest's units (x 0.02304); see --dm-units"
            )
        frequencies = self._frequencies(family, values, weights)
        if len(frequencies) == 0:
            self.notes.warn(f"{name} has no Fourier components and is left out")
            return None
        spectrum = Spectrum(frequencies, amplitude, gamma, values.get("above", 0.0))
        return Process(name, spectrum, weights, name == "dm_gp")

    def _weights(self, name: str, family: str, values: dict[str, float]) -> np.ndarray | None:
        if family in ("dm_gp", "chrom_gp"):
            index = values.get("idx", 2 if family == "dm_gp" else 4)
            return chromatic_weights(self.pulsar.radio_frequencies, index)
        if family == "sw_gp":
            return self._solar_wind()
        if family in ("band_noise", "group_noise"):
            return self.mask(name[len(family) + 1 :], family.replace("_", " ")).astype(float)
        return None

    def _frequencies(
        self, family: str, values: dict[str, float], weights: np.ndarray | None
    ) -> np.ndarray:
        """A stated count is of harmonics of the pulsar's own span, on which it was fitted."""
        toas = self.pulsar.toas
        own_span = max(np.ptp(toas), DAY)
        selected_span = own_span if weights is None else max(np.ptp(toas[weights != 0]), DAY)
        if "components" in values or "tspan" in values:
            count = int(values.get("components", DEFAULT_COMPONENTS))
            return harmonics(count, values.get("tspan", own_span))
        if not self.ppta or family not in _PPTA_PERIODS:
            return harmonics(DEFAULT_COMPONENTS, self.array_span)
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
            total += density * self._solar_wind()
            self.notes.adapt(f"a mean solar wind of n_earth = {density:.2f} is subtracted")
            if in_par := self.pulsar.model.get("solar_wind_density"):
                self.notes.warn(f"n_earth adds to the par file's NE_SW of {in_par:.2f}")
        for name, values in self.terms.processes.items():
            if is_dip(name):
                total += self._dip(name, values)
        return total

    def _dip(self, name: str, values: dict[str, float]) -> np.ndarray:
        if lacking := {"log10_amp", "log10_tau", "t0"} - values.keys():
            raise PtacancelError(
                f"{self.pulsar.name}: its {name} has no {listing(sorted(lacking))}. Add it."
            )
        self.notes.adapt(f"the exponential dip {name} is subtracted")
        days = self.pulsar.toas / DAY - values["t0"]
        decay = (days >= 0) * np.exp(-np.abs(days) / 10 ** values["log10_tau"])
        scale = chromatic_weights(self.pulsar.radio_frequencies, values.get("idx", 2))
        return np.sign(values.get("sign_param", -1)) * 10 ** values["log10_amp"] * decay * scale
