"""The `simulation` section of a config. Times are in seconds unless a name says otherwise."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from ptacancel.core.schema import REQUIRED, option


@dataclass(frozen=True)
class SiteWander:
    form: ClassVar[str] = "SITE:RMS"
    site: str = option(REQUIRED, "in any spelling, or all")
    rms: float = option(REQUIRED, "of its smooth error", 0, 1e-3, seconds=True)


@dataclass(frozen=True)
class SiteEvent:
    form: ClassVar[str] = "SITE:MJD:SIZE[:EQUIPMENT]"
    site: str = option(REQUIRED, "in any spelling")
    mjd: float = option(REQUIRED, "of the step, or within the bad day", 30000, 100000)
    size: float = option(REQUIRED, "the delay that it adds", -1e-3, 1e-3, seconds=True)
    equipment: str | None = option(None, "the only receiver, backend or system that has it")


@dataclass(frozen=True)
class SingleSource:
    form: ClassVar[str] = "STRAIN:HZ:RA:DEC"
    strain: float = option(REQUIRED, "of each polarisation", 0, 1e-9)
    frequency: float = option(REQUIRED, "Hz", 1e-11, 1e-5)
    ra: float = option(REQUIRED, "degrees", -360, 360)
    dec: float = option(REQUIRED, "degrees", -90, 90)


@dataclass(frozen=True)
class Simulation:
    format: Literal["par", "feather"] = option("par", "par/tim pairs, or feather files (faster)")
    n_pulsars: int = option(12, "how many pulsars, at random positions", 1, 1000)
    positions: Path | None = option(None, "a table of names and positions to use instead")
    start_mjd: float = option(53000.0, "the first date", 41400, 70000)
    years: float = option(12.0, "the span", 1, 100)
    cadence_days: float = option(20.0, "the mean time between observations", 0.5, 180)
    unevenness: float = option(0.4, "how far dates stray, as a part of the cadence", 0, 0.45)
    gaps: int = option(1, "gaps in each pulsar's data", 0, 20)
    gap_days: float = option(150.0, "the length of each gap", 0, 2000)
    late_start_years: float = option(1.0, "pulsars join at random up to this late", 0, 90)
    radio_frequencies: tuple[float, ...] = option((820.0, 1400.0), "MHz; a backend each", 50, 2e4)
    subbands: int = option(1, "TOAs for each backend and date", 1, 128)
    toa_error: tuple[float, ...] = option((6e-8, 1.5e-7), "one value, or a range", 1e-12, 1e-2)
    white_noise: bool = option(True, "false writes the error bars but adds no noise")
    efac: float = option(1.0, "multiplies the white noise", 0.1, 100)
    equad: float = option(0.0, "added in quadrature before EFAC", 0, 1e-2)
    ecorr: float = option(0.0, "shared by the sub-bands of an observation", 0, 1e-2)
    red_amplitude: float = option(4e-15, "of each pulsar's red noise", 0, 1e-9)
    red_gamma: float = option(3.0, "its spectral index", 0, 10)
    dm_amplitude: float = option(0.0, "of each pulsar's DM noise, at 1400 MHz", 0, 1e-9)
    dm_gamma: float = option(2.5, "its spectral index", 0, 10)
    clock_rms: float = option(3e-6, "of the clock error", 0, 1e-3)
    ephemeris_rms: float = option(5e-6, "of the length of the ephemeris error", 0, 1e-3)
    common_noise: Literal["smooth", "white"] = option("smooth", "white: anew on each date")
    common_gamma: float = option(2.0, "the spectral index of smooth noise", 0, 10)
    shortest_period_years: float = option(1.0, "of smooth noise", 0.01, 100)
    planet_mass_errors: tuple[float, ...] = option(
        (), "of Jupiter, Saturn, Uranus and Neptune, in solar masses", -1e-6, 1e-6
    )
    sites: tuple[str, ...] = option((), "from north to south (default: the geocentre)")
    sites_per_pulsar: int = option(1, "which share its dates between them", 1, 100)
    site_errors: tuple[SiteWander, ...] = option((), "smooth errors of the sites' clocks")
    site_steps: tuple[SiteEvent, ...] = option((), "steps in them")
    site_days: tuple[SiteEvent, ...] = option((), "bad days")
    background_amplitude: float = option(2e-14, "characteristic strain at 1/yr", 0, 1e-9)
    background_gamma: float = option(13 / 3, "its spectral index", 0, 10)
    source_strain: float = option(2e-15, "of each polarisation of a single source", 0, 1e-9)
    source_frequency: float = option(8e-9, "Hz", 1e-11, 1e-5)
    source_ra: float = option(120.0, "degrees", -360, 360)
    source_dec: float = option(20.0, "degrees", -90, 90)
    source_pulsar_term: bool = option(True, "false leaves only the Earth term")
    distance: float = option(1.0, "of every pulsar, in kpc", 1e-3, 1e3)
