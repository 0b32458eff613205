"""The delays that tempo2 has and PINT lacks, or has with another meaning.

Each is a value times a shape, so it gives its own column of the design matrix.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ptacancel.core.constants import DISPERSION_CONSTANT, REFERENCE_FREQUENCY, TCB_RATE
from ptacancel.core.errors import Notes
from ptacancel.core.text import parse_number
from ptacancel.timing.bridge.keys import refusal
from ptacancel.timing.formats.parfile import Par, ParLine
from ptacancel.timing.formats.timfile import Tim

_YEAR = 365.25  # days


@dataclass(frozen=True)
class Arrivals:
    """What the shapes depend on, with a value for each TOA."""

    site_mjd: np.ndarray
    radio: np.ndarray  # MHz, at the barycentre
    wind: np.ndarray  # the delay from a solar wind of one electron per cm^3 at 1 au, s
    mjd: np.ndarray  # at the barycentre, in the par file's units; the site's before the orbit

    @property
    def dispersion(self) -> np.ndarray:
        """The delay for a unit of DM."""
        return DISPERSION_CONSTANT / self.radio**2

    def scaled(self, index: float, reference: float = REFERENCE_FREQUENCY) -> np.ndarray:
        return np.where(np.isfinite(self.radio), self.radio / reference, 1) ** index * (
            np.isfinite(self.radio) | (index == 0)
        )

    def log_radio(self, power: int) -> np.ndarray:
        return np.log(np.where(np.isfinite(self.radio), self.radio / 1e3, 1)) ** power


Shape = Callable[[Arrivals], np.ndarray]


@dataclass(frozen=True)
class Term:
    name: str
    value: float
    fitted: bool
    shape: Shape  # the delay for a unit value, s
    before_orbit: bool = True  # it then shifts the time at which the orbit is computed


def dm_offset_terms(tim: Tim) -> list[Term]:
    offsets = tim.dm_offsets
    return [Term("-dmo", 1, False, lambda at: offsets * at.dispersion)] if offsets.any() else []


def take_tempo2_terms(par: Par, tim: Tim, notes: Notes) -> list[Term]:
    """Remove their lines from `par`."""
    dispersive = [*_dm_model(par, notes)] if par.get("DMMODEL") else [*_dm_flags(par, tim, notes)]
    par.take("DMOFF|_DM|_CM")
    smooth = [*_waves(par), *_interpolated_phase(par)]
    if smooth:
        notes.warn("its WAVE or IFUNC terms take red signals out, gravitational waves among them")
    others = (_dm_series, _frequency_terms, _chromatic, _solar_wind, _events, _shapelets)
    return [*dispersive, *smooth, *(term for read in others for term in read(par))]


def _term(line: ParLine, shape: Shape, before_orbit: bool = True) -> Term:
    return Term(line.key, line.number, line.fitted, shape, before_orbit)


def _nodes(
    name: str, lines: list[ParLine], fitted: bool, scale: Shape, before_orbit: bool = True
) -> Iterator[Term]:
    """Values at dates, joined by straight lines and held beyond the ends."""
    rows = sorted(line.numbers(2) for line in lines)
    dates = [date for date, _ in rows]

    def shape(index: int, at: Arrivals) -> np.ndarray:
        return np.interp(at.site_mjd, dates, np.arange(len(dates)) == index) * scale(at)

    for index, (_, value) in enumerate(rows):
        yield Term(f"{name}_{index + 1}", value, fitted, partial(shape, index), before_orbit)


def _dm_model(par: Par, notes: Notes) -> Iterator[Term]:
    (line,) = par.take("DMMODEL")
    if line.value.upper() != "DM":
        par.set("DM", line.value, *["1"] * any(each.fitted for each in par.matching("DM")))
    if par.take(r"DMX(R[12])?_\d+"):
        notes.adapt("DMMODEL replaces the DMX ranges, as in tempo2")
    if line.fitted:
        notes.adapt("DMMODEL's DM offsets are fitted; its common mode, which is our signal, is not")
    yield from _nodes("DMOFF", par.matching("DMOFF|_DM"), line.fitted, lambda at: at.dispersion)


def _dm_flags(par: Par, tim: Tim, notes: Notes) -> Iterator[Term]:
    yield from dm_offset_terms(tim)
    if "dm" in tim.flags:  # it replaces DM and DMX, and leaves DM1 and the rest
        model = np.full(len(tim.day), par.number("DM"))
        for line in par.matching(r"DMX_\d+"):
            first, last = (par.number(f"DMXR{end}{line.key[3:]}") for end in (1, 2))
            model += line.number * ((first < tim.mjd) & (tim.mjd < last))
        excess = np.nan_to_num(tim.numbers("dm") - model)
        yield Term("-dm", 1, False, lambda at: excess * at.dispersion)


def _dm_series(par: Par) -> Iterator[Term]:
    epoch, dm = par.number("DMEPOCH", par.number("PEPOCH")), par.number("DM")

    def annual(wave: np.ufunc, at: Arrivals) -> np.ndarray:
        return wave(2 * np.pi * (at.site_mjd - epoch) / _YEAR) * at.dispersion

    for line in par.take("DM_[SC]1YR"):
        yield _term(line, partial(annual, np.sin if line.key == "DM_S1YR" else np.cos))
    # PINT converts a DM from TCB as if the frequencies had been dilated.
    if par.value("UNITS") == "TCB" and par.value("DILATEFREQ") == "N":
        yield Term("DILATEFREQ", dm * ((1 + TCB_RATE) ** -2 - 1), False, lambda at: at.dispersion)


def _frequency_terms(par: Par) -> Iterator[Term]:
    """tempo2 applies FD before the orbit, and PINT after it."""
    for line in par.take(r"FD\d+"):
        yield _term(line, partial(Arrivals.log_radio, power=int(line.key[2:])))
    index = par.number("FDDI")
    par.remove("FDDI")
    for line in par.take("FDDC"):
        yield _term(line, lambda at: at.scaled(-index, 1))


def _chromatic(par: Par) -> Iterator[Term]:
    """Seconds at 1400 MHz, where PINT's CM is in the units of a DM."""
    index, epoch = par.number("TNCHROMIDX"), par.number("DMEPOCH", par.number("PEPOCH"))
    taylor = not par.value("DM_SERIES").upper().startswith("P")
    lines = Par(par.path, par.take(r"CM\d*|CHROMX(R[12])?_\d+|TNCHROMIDX"))

    def power(order: int, at: Arrivals) -> np.ndarray:
        series = ((at.site_mjd - epoch) / _YEAR) ** order / (math.factorial(order) if taylor else 1)
        return series * at.scaled(-index)

    def window(suffix: str, at: Arrivals) -> np.ndarray:
        first, last = (lines.number(f"CHROMXR{end}{suffix}") for end in (1, 2))
        return ((first < at.site_mjd) & (at.site_mjd < last)) * at.scaled(-index)

    if index:
        yield from (_term(x, partial(power, int(x.key[2:] or 0))) for x in lines.matching(r"CM\d*"))
        yield from (_term(x, partial(window, x.key[6:])) for x in lines.matching(r"CHROMX_\d+"))


def _solar_wind(par: Par) -> Iterator[Term]:
    fitted = any(line.fitted for line in par.take("NE_SW_IFUNC"))
    yield from _nodes("NE_SW", par.take("_NE_SW"), fitted, lambda at: at.wind)


def _waves(par: Par) -> Iterator[Term]:
    line = par.get("WAVE_OM", "WAVE_FREQ")
    if line is None or par.number("WAVE_SCALE"):
        return
    rate = line.number * (2 * np.pi / _YEAR if line.key == "WAVE_FREQ" else 1)
    if rate == 0:
        raise refusal(line, "is left for tempo2 to choose")
    epoch = par.number("WAVEEPOCH", par.number("PEPOCH"))
    par.take("WAVE_OM|WAVE_FREQ|WAVE_SCALE|WAVEEPOCH")

    def shape(wave: np.ufunc, harmonic: int, at: Arrivals) -> np.ndarray:
        return -wave(harmonic * rate * (at.mjd - epoch))

    for each in par.take(r"WAVE\d+"):
        for wave, value in zip((np.sin, np.cos), each.numbers(2), strict=True):
            name, harmonic = f"{each.key}_{wave.__name__.upper()}", int(each.key[4:])
            yield Term(name, value, line.fitted, partial(shape, wave, harmonic), False)


def _interpolated_phase(par: Par) -> Iterator[Term]:
    if (line := par.get("SIFUNC")) and line.number == 2:  # its other kinds are refused
        par.remove("SIFUNC")
        lines = par.take(r"IFUNC\d+")
        yield from _nodes("IFUNC", lines, line.fitted, lambda at: -np.ones(len(at.mjd)), False)


def _events(par: Par) -> Iterator[Term]:
    """Exponential dips and Gaussian bumps, each with an epoch, a width and a chromatic index."""

    def dip(at: Arrivals, epoch: float, width: float, index: float) -> np.ndarray:
        return -np.exp(-np.abs(at.mjd - epoch) / width) * (at.mjd > epoch) * at.scaled(index)

    def bump(at: Arrivals, epoch: float, width: float, index: float) -> np.ndarray:
        return -np.exp(-(((at.mjd - epoch) / width) ** 2) / 2) * at.scaled(index)

    kinds = (("EXP", "PH", "TAU", -2.0, dip), ("GAUS", "AMP", "SIG", 0.0, bump))
    for stem, amplitude, width, index, shape in kinds:
        lines = Par(par.path, par.take(rf"{stem}(EP|{amplitude}|{width}|INDEX)_\d+"))
        for epoch in lines.matching(rf"{stem}EP_\d+"):
            keys = [epoch.key.replace("EP_", f"{part}_") for part in ("EP", width, "INDEX")]
            values = [epoch.number, lines.number(keys[1], 1.0), lines.number(keys[2], index)]
            for line in lines.matching(epoch.key.replace("EP_", f"{amplitude}_")):
                yield _term(line, partial(_at_values, shape, values), False)
            for place, key in enumerate(keys):
                if any(line.fitted for line in lines.matching(key)):
                    yield Term(key, 0, True, partial(_slope, shape, values, place), False)


def _at_values(shape: Callable[..., np.ndarray], values: list[float], at: Arrivals) -> np.ndarray:
    return shape(at, *values)


def _slope(
    shape: Callable[..., np.ndarray], values: list[float], place: int, at: Arrivals
) -> np.ndarray:
    step = 1e-6 * np.eye(len(values))[place]
    return (shape(at, *(values + step)) - shape(at, *(values - step))) / 2e-6


def _shapelets(par: Par) -> Iterator[Term]:
    def shape(order: int, centre: float, width: float, index: float, at: Arrivals) -> np.ndarray:
        offsets = (at.mjd - centre) / width
        hermite = np.polynomial.hermite.hermval(offsets / 2**0.5, np.eye(order + 1)[order])
        norm = math.factorial(order) * (math.sqrt(2 * math.pi) * 2**order) ** 0.5
        return hermite / norm * np.exp(-(offsets**2) / 2) * (at.dispersion if index else 1)

    for number, line in enumerate(par.take("TNSHAPELETEVENT"), 1):
        count = int(parse_number(line.value, line.where))
        _, centre, width, index, *values = line.numbers(4 + count)
        fitted = line.words[4 + count : 5 + count] == ["1"]
        for order, value in enumerate(values):
            basis = partial(shape, order, centre, width, index)
            yield Term(f"SHAPELET{number}_{order}", value, fitted, basis, bool(index))
