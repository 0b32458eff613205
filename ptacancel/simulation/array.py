"""Draw an array: dates, noise and signals, with the truth of each."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.series import unmeasurable_terms
from ptacancel.core.constants import ASTRONOMICAL_UNIT, DAY, YEAR
from ptacancel.core.correlations import HELLINGS_DOWNS, Correlation
from ptacancel.core.errors import Notes, UsageError
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sites import site_name
from ptacancel.core.sky import random_directions, sky_angles, unit_vectors
from ptacancel.core.sources import EPHEMERIS, REFERENCES, SiteClocks
from ptacancel.core.spectra import POWER_LAW, PowerSpectrum
from ptacancel.core.treatment import Treatment
from ptacancel.noise.model import DEFAULT_COMPONENTS, Spectrum, chromatic_weights
from ptacancel.simulation import signals
from ptacancel.simulation.plan import Simulation
from ptacancel.simulation.site_faults import SiteEvents, rms_of_sites
from ptacancel.timing.formats.positions import read_positions
from ptacancel.timing.references.published import OUTER_PLANETS, mass_error_signature

DM = 15.0
GEOCENTRE = "geocenter"
_MOST_TOAS = 30_000_000
_EQUINOX = 51623.3 * DAY


@dataclass(frozen=True)
class Drawn:
    pulsar: Pulsar
    dates: np.ndarray
    parts: dict[str, np.ndarray]  # each achromatic injected term, at `dates`


class SimulatedArray:
    """Each pulsar has its own random stream, so they can be drawn in any order."""

    def __init__(
        self,
        plan: Simulation,
        seed: int,
        correlation: Correlation = HELLINGS_DOWNS,
        spectrum: PowerSpectrum = POWER_LAW,
    ) -> None:
        _check(plan)
        self.plan, self.seed, self.notes = plan, seed, Notes()
        self.span = plan.years * YEAR
        sky, common, waves = (np.random.default_rng([seed, stream]) for stream in range(3))
        if plan.positions:
            self.names, self.directions = read_positions(plan.positions, self.notes)
        else:
            self.names, self.directions = _random_sky(plan.n_pulsars, sky)
        self.dates = plan.start_mjd * DAY + np.arange(0, self.span, plan.cadence_days * DAY)
        self.sites = tuple(map(site_name, plan.sites))
        self.errors = Treatment.exact([*REFERENCES, *[SiteClocks(self.sites)] * bool(self.sites)])
        self.events = SiteEvents.of(plan.site_steps, plan.site_days, self.sites)
        rms = np.array([plan.clock_rms, *[plan.ephemeris_rms / np.sqrt(3)] * 3])
        self._white_common = rms * common.normal(size=(len(self.dates), len(rms)))
        period = plan.shortest_period_years * YEAR
        self._smooth_common = signals.smooth_noise(
            self.dates, period, plan.common_gamma, rms, common
        )
        rms, wander = rms_of_sites(plan.site_errors, self.sites), np.random.default_rng([seed, 5])
        self._wander = signals.smooth_noise(self.dates, period, plan.common_gamma, rms, wander)
        law = self._spectrum(plan.background_amplitude, plan.background_gamma)
        law = dataclasses.replace(law, shape=spectrum.shape(law.frequencies, law.gamma))
        self._background = signals.background(law, self.directions, waves, correlation)
        self._source = signals.single_source(
            unit_vectors(*np.radians([plan.source_ra, plan.source_dec])),
            plan.source_frequency,
            (plan.source_strain, plan.source_strain),
            waves.uniform(0, 2 * np.pi),
            self.directions,
            plan.distance if plan.source_pulsar_term else None,
        )

    def _spectrum(self, amplitude: float, gamma: float) -> Spectrum:
        return Spectrum.over(self.span, DEFAULT_COMPONENTS, np.log10(max(amplitude, 1e-150)), gamma)

    def common(self, times: np.ndarray) -> np.ndarray:
        """Each of the shared `errors`' series at each time."""
        if self.plan.common_noise == "white":
            nearest = np.rint((times - self.dates[0]) / (self.plan.cadence_days * DAY)).astype(int)
            series = self._white_common[np.clip(nearest, 0, len(self.dates) - 1)]
        else:
            series = self._smooth_common(times)
        for planet, error in zip(OUTER_PLANETS, self.plan.planet_mass_errors, strict=False):
            series[:, self.errors.places(EPHEMERIS)] += error * mass_error_signature(
                planet, times / DAY
            )
        return np.hstack([series, self._wander(times)])

    def draw(self, index: int) -> Drawn:
        plan, direction = self.plan, self.directions[index]
        rng = np.random.default_rng([self.seed, 3, index])
        dates = self._observing_dates(index, rng)
        sites = self._sites_of(index, len(dates))
        red = self._spectrum(plan.red_amplitude, plan.red_gamma).factor(dates)
        dm = self._spectrum(plan.dm_amplitude, plan.dm_gamma).factor(dates)
        parts = {
            "common": self.errors.delays(self.common(dates), direction, sites),
            "background": self._background(dates)[:, index],
            "source": self._source(dates)[:, index],
            "red": red @ rng.normal(size=red.shape[1]),
        }
        shape = (len(dates), len(plan.radio_frequencies), plan.subbands)
        date, band, subband = np.indices(shape).reshape(3, -1)
        radio = np.array(plan.radio_frequencies)[band] * (1 + 0.1 * subband / plan.subbands)
        level = np.exp(rng.uniform(*np.log([min(plan.toa_error), max(plan.toa_error)])))
        errors = level * np.exp(plan.unevenness * rng.uniform(-1, 1, len(date)))
        white = plan.efac * np.hypot(errors, plan.equad) * rng.normal(size=len(date))
        white += plan.ecorr * rng.normal(size=shape[:2])[date, band]
        residuals = np.sum(list(parts.values()), axis=0)[date] + plan.white_noise * white
        residuals += (dm @ rng.normal(size=dm.shape[1]))[date] * chromatic_weights(radio, 2)
        labels = np.array([f"rx{megahertz:.0f}" for megahertz in plan.radio_frequencies])[band]
        if self.sites:
            labels = np.char.add(np.char.add(sites[date], "_"), labels)
        noise = self._noise(list(dict.fromkeys(labels)))
        toas = (dates + _roemer_delay(dates, direction))[date]
        pulsar = Pulsar(
            name=self.names[index],
            toas=toas,
            site_toas=dates[date],
            residuals=residuals,
            errors=errors,
            radio_frequencies=radio,
            design=_design(toas, radio, direction),
            directions=np.broadcast_to(direction, (len(toas), 3)),
            backends=labels,
            telescopes=sites[date],
            flags={"f": labels},
            noise={f"{self.names[index]}_{key}": value for key, value in noise.items()},
            model={"ephemeris": "DE440", "timescale": "TT(TAI)", "dm": DM},
        )
        if self.events.every:
            delays = self.events.delays(pulsar)
            pulsar = dataclasses.replace(pulsar, residuals=residuals + delays)
            parts["events"] = np.bincount(date, delays) / np.bincount(date)
        return Drawn(pulsar, dates, parts)

    def _sites_of(self, index: int, dates: int) -> np.ndarray:
        """Each site has a belt of declination, and shares its pulsars with the next ones."""
        if not self.sites:
            return np.full(dates, GEOCENTRE)
        rank = np.count_nonzero(self.directions[:, 2] > self.directions[index, 2])
        first = rank * len(self.sites) // len(self.names)
        turns = np.arange(dates) % self.plan.sites_per_pulsar
        return np.array(self.sites)[(first + turns) % len(self.sites)]

    def _observing_dates(self, index: int, rng: np.random.Generator) -> np.ndarray:
        plan = self.plan
        strays = plan.unevenness * plan.cadence_days * DAY * rng.uniform(-1, 1, len(self.dates))
        # Every other pulsar is there from the start, so that the whole span can be reconstructed.
        first = self.dates[0] + index % 2 * rng.uniform(0, plan.late_start_years * YEAR)
        observed = self.dates >= first
        for start in rng.uniform(first, self.dates[-1], plan.gaps):
            observed &= (self.dates < start) | (self.dates > start + plan.gap_days * DAY)
        if observed.sum() < 12:
            raise UsageError(
                f"simulation: {self.names[index]} has under 12 dates. Add years or drop gaps."
            )
        return (self.dates + strays)[observed]

    def _noise(self, backends: list[str]) -> dict[str, float]:
        plan, values = self.plan, {}
        for backend in backends:
            values[f"{backend}_efac"] = plan.efac
            for key, rms in (("log10_t2equad", plan.equad), ("log10_ecorr", plan.ecorr)):
                if rms:
                    values[f"{backend}_{key}"] = float(np.log10(rms))
        for name, amplitude, gamma in (
            ("red_noise", plan.red_amplitude, plan.red_gamma),
            ("dm_gp", plan.dm_amplitude, plan.dm_gamma),
        ):
            if amplitude:
                values |= {f"{name}_log10_A": float(np.log10(amplitude)), f"{name}_gamma": gamma}
        return values


def _check(plan: Simulation) -> None:
    dates = plan.years * YEAR / (plan.cadence_days * DAY)
    faults = {
        "late_start_years must be under years": plan.late_start_years >= plan.years - 0.5,
        "ecorr needs subbands of 2 or more": plan.ecorr > 0 and plan.subbands < 2,
        "sites names one site twice": len(set(map(site_name, plan.sites))) < len(plan.sites),
        "sites_per_pulsar is more than there are sites": (
            plan.sites_per_pulsar > max(len(plan.sites), 1)
        ),
        "site_errors, site_steps and site_days need sites": not plan.sites
        and bool(plan.site_errors or plan.site_steps or plan.site_days),
        "planet_mass_errors takes at most four values": len(plan.planet_mass_errors) > 4,
        "toa_error and radio_frequencies need a value": not (
            plan.toa_error and plan.radio_frequencies
        ),
        f"this is past the limit of {_MOST_TOAS} TOAs": (
            plan.n_pulsars * dates * len(plan.radio_frequencies) * plan.subbands > _MOST_TOAS
        ),
    }
    for fault, found in faults.items():
        if found:
            raise UsageError(f"simulation: {fault}. Change the config.")


def _random_sky(count: int, rng: np.random.Generator) -> tuple[list[str], np.ndarray]:
    sky: dict[str, np.ndarray] = {}
    while len(sky) < count:
        direction = random_directions(1, rng)[0]
        ra, dec = np.degrees(sky_angles(direction))
        hours, degrees = divmod(int(4 * ra), 60), divmod(int(60 * abs(dec)), 60)
        sign = "-" if dec < 0 else "+"
        sky[f"J{hours[0]:02}{hours[1]:02}{sign}{degrees[0]:02}{degrees[1]:02}"] = direction
    return sorted(sky), np.array([sky[name] for name in sorted(sky)])


def _roemer_delay(times: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """For a circular orbit."""
    longitude, tilt = 2 * np.pi * (times - _EQUINOX) / YEAR + np.pi, np.radians(23.44)
    plane = direction[0], direction[1] * np.cos(tilt) + direction[2] * np.sin(tilt)
    return ASTRONOMICAL_UNIT * (plane[0] * np.cos(longitude) + plane[1] * np.sin(longitude))


def _design(toas: np.ndarray, radio: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Spin, position, proper motion, parallax and DM."""
    parallax = _roemer_delay(toas, direction) ** 2
    return np.column_stack([unmeasurable_terms(toas), parallax, radio**-2])
