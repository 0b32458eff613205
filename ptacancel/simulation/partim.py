"""Write a simulated pulsar as a par and a tim file that give its residuals back through PINT."""

import tempfile
from pathlib import Path

import numpy as np
from astropy.coordinates import Angle

from ptacancel.core.constants import DAY
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sky import sky_angles
from ptacancel.noise.terms import TEMPONEST_SHIFT, own_keys, term_identity
from ptacancel.simulation.array import DM, GEOCENTRE
from ptacancel.timing.bridge.engine import time_pulsar
from ptacancel.timing.references.files import TAI, ReferenceFiles

# Each pass cuts the error by the Earth's speed over light's, from milliseconds to 0.02 ns.
_PASSES = 2


def par_and_tim(pulsar: Pulsar, rng: np.random.Generator) -> tuple[str, str]:
    """Timed against TT(TAI), at sites that keep UTC, which needs no clock file."""
    par = _par_text(pulsar, rng)
    dates = np.longdouble(1) * pulsar.site_toas / DAY
    files = ReferenceFiles(offline=True)
    with tempfile.TemporaryDirectory() as folder:
        par_path, tim_path = Path(folder, "pulsar.par"), Path(folder, "pulsar.tim")
        par_path.write_text(par)
        for _ in range(_PASSES):
            tim_path.write_text(_tim_text(pulsar, dates))
            timed = time_pulsar(par_path, tim_path, files.ephemeris("DE440"), TAI, files).pulsar
            rows = np.array([int(name[1:]) for name in timed.flags["name"]])
            excess = timed.residuals - pulsar.residuals[rows]
            dates[rows] -= (excess - np.median(excess)) / DAY
    return par, _tim_text(pulsar, dates)


def _tim_text(pulsar: Pulsar, dates: np.ndarray) -> str:
    codes = np.where(pulsar.telescopes == GEOCENTRE, "coe", pulsar.telescopes)
    columns = pulsar.radio_frequencies, dates, pulsar.errors * 1e6, codes, pulsar.backends
    lines = [
        f" t{row} {megahertz:.3f} {np.format_float_positional(date, 15, unique=False)} "
        f"{error:.5g} {code} -f {backend}"
        for row, (megahertz, date, error, code, backend) in enumerate(zip(*columns, strict=True))
    ]
    return "\n".join(["FORMAT 1", *lines, ""])


def _par_text(pulsar: Pulsar, rng: np.random.Generator) -> str:
    ra, dec = (Angle(angle, "rad") for angle in sky_angles(pulsar.direction))
    epoch = round(pulsar.toas.mean() / DAY)
    lines = [
        f"PSRJ {pulsar.name}",
        f"RAJ {ra.to_string('hour', sep=':', precision=7, pad=True)} 1",
        f"DECJ {dec.to_string('deg', sep=':', precision=6, pad=True, alwayssign=True)} 1",
        f"PMRA {rng.normal(0, 5):.3f} 1",
        f"PMDEC {rng.normal(0, 5):.3f} 1",
        "PX 1.0 1",
        f"F0 {rng.uniform(150, 400):.9f} 1",
        f"F1 {-rng.uniform(3e-16, 2e-15):.4e} 1",
        f"DM {DM} {int(np.ptp(pulsar.radio_frequencies) > 0)}",
        *(f"{key} {epoch}" for key in ("PEPOCH", "POSEPOCH", "DMEPOCH")),
        "EPHEM DE440",
        # Only tempo2's UNCORR, and so its EPHVER, spares a real site its clock file.
        *([f"CLK {TAI}"] if (pulsar.telescopes == GEOCENTRE).all() else ["CLK UNCORR", "EPHVER 5"]),
        "UNITS TDB",
        # Stated, because tempo2 and PINT have different defaults.
        "NE_SW 0",
        "PLANET_SHAPIRO N",
        "CORRECT_TROPOSPHERE N",
        *(_noise_line(key, value) for key, value in own_keys(pulsar.name, pulsar.noise).items()),
    ]
    return "\n".join([*lines, ""])


def _noise_line(key: str, value: float) -> str:
    kind, label = term_identity(key)
    if kind in ("efac", "equad", "ecorr"):
        return f"{kind.upper()} -f {label} {value if kind == 'efac' else 10 ** (value + 6):.6g}"
    if (kind, label) == ("log10_a", "dm_gp"):
        value -= TEMPONEST_SHIFT
    return (
        f"TN{'DM' if label == 'dm_gp' else 'Red'}{'Gam' if kind == 'gamma' else 'Amp'} {value:.6g}"
    )
