"""The `forecast` section of a config. Spectra are of fractional frequency, one-sided, per Hz."""

from dataclasses import MISSING, dataclass
from pathlib import Path

from ptacancel.core.schema import option


@dataclass(frozen=True)
class PowerLaw:
    amplitude: float = option(MISSING, "the spectrum at 1 Hz", 0)
    index: float = option(MISSING, "the power of the frequency", -10, 10)


@dataclass(frozen=True)
class ForecastPulsar:
    name: str = option(MISSING, "any name")
    ra: float = option(MISSING, "degrees", -360, 360)
    dec: float = option(MISSING, "degrees", -90, 90)
    distance: float | None = option(None, "kpc, in place of the array's", 1e-9, 1e3)
    noise: tuple[PowerLaw, ...] = option((), "in place of the array's")


@dataclass(frozen=True)
class Forecast:
    n_pulsars: int = option(10, "how many pulsars, at random positions", 1, 300)
    positions: Path | None = option(None, "a table of names and positions to use instead")
    pulsars: tuple[ForecastPulsar, ...] = option((), "or name, ra, dec, distance and noise of each")
    distance: float = option(1.0, "of every pulsar, in kpc", 1e-9, 1e3)
    years: float = option(30.0, "the span", 0.1, 1000)
    freq_min: float = option(1e-9, "Hz; S/N counts frequencies from 1/span up", 1e-12, 1e-4)
    freq_max: float = option(1e-6, "Hz", 1e-12, 1e-3)
    noise: tuple[PowerLaw, ...] = option(
        (PowerLaw(3.41e-8, 2),), "each pulsar's own: a list of amplitude and index"
    )
    clock: tuple[PowerLaw, ...] = option((PowerLaw(4e-31, -1),), "the clock's, in the same form")
    ephemeris: tuple[PowerLaw, ...] = option((), "each axis's, in the same form")
    strain_amplitude: float | None = option(None, "background at 1/yr (default 1e-15)", 1e-30, 1e-9)
    omega_gw: float | None = option(None, "or its energy density at 1/yr", 1e-40, 1)
    gamma: float = option(13 / 3, "its index; Omega_gw goes as f^(5 - gamma)", 0, 10)
    hubble: float = option(67.4, "km/s/Mpc", 1, 1000)
    plot_amplitudes: tuple[float, ...] = option((), "backgrounds to draw", 1e-30, 1e-9)
