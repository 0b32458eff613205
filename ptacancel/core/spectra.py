"""How a common process's power goes with frequency, as a function of named parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ptacancel.core.constants import YEAR
from ptacancel.core.errors import UsageError, listing, named
from ptacancel.core.fourier import power_law

INDEX_LIMITS = (0.0, 7.0)
RMS_LIMITS = (-10.0, -4.0)  # log10 of seconds
_REFERENCE = -15.0  # log10 A


@dataclass(frozen=True)
class PowerSpectrum:
    """A family of spectra. Wherever one is taken, its name or its function will do.

    Parameters
    ----------
    name : str
    density : callable
        From frequencies in Hz, (frequencies,), and its own parameters by keyword, to the one-sided
        spectral density of the residuals in s^3. The keywords' defaults are their stated values.
    priors : mapping, optional
        The (low, high) of a uniform prior for each parameter that is to be sampled.
    """

    name: str
    density: Callable[..., np.ndarray] = field(repr=False)
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, given: "SpectrumLike") -> "PowerSpectrum":
        if isinstance(given, PowerSpectrum):
            return given
        if callable(given):
            return cls(getattr(given, "__name__", "custom").strip("<>"), given)
        return named(given, NAMED, "spectrum", "a function of frequency")

    def stated(self, count: int) -> dict[str, float | None]:
        """Each parameter's default, on `count` frequencies."""
        _, *own = inspect.signature(self.density).parameters.values()
        return {each.name: None if each.default is each.empty else each.default for each in own}

    def limits(self, parameter: str) -> tuple[float, float] | None:
        return self.priors.get(parameter)

    def variances(self, frequencies: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        """Of the sine's and the cosine's coefficient at each frequency, in s^2."""
        return np.repeat(self._at(frequencies, values) * np.diff(frequencies, prepend=0.0), 2)

    def _at(self, frequencies: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        density = np.asarray(self.density(frequencies.copy(), **values), float)
        if density.shape not in ((), frequencies.shape) or not np.all(
            np.isfinite(density) & (density >= 0)
        ):
            raise UsageError(
                f"The spectrum {self.name} must give a finite density, not negative, at each "
                f"frequency. It does not for {dict(values)}."
            )
        return density * np.ones_like(frequencies)

    def shape(self, frequencies: np.ndarray, gamma: float) -> np.ndarray | None:
        """With its stated values, over a power law of the same A; None if it is that.

        A is its own log10_A, or without one the characteristic strain at 1/yr.
        """
        if self == POWER_LAW:
            return None
        values = self.stated(len(frequencies))
        if lacking := [k for k, value in values.items() if value is None and k != "log10_A"]:
            raise UsageError(f"The spectrum {self.name} needs a default for {listing(lacking)}.")
        given = {"log10_A": _REFERENCE} if "log10_A" in values else {}
        points = np.append(frequencies, 1 / YEAR)
        ratios = self._at(points, given) / power_law(points, _REFERENCE, gamma)
        if not (ratios[:-1].any() and (given or ratios[-1])):
            raise UsageError(f"The spectrum {self.name} has no power to scale. Give it a log10_A.")
        return ratios[:-1] / (1 if given else ratios[-1])


class _FreeSpectrum(PowerSpectrum):
    """Its parameters are the log10 of each frequency's rms, in seconds."""

    def stated(self, count: int) -> dict[str, float | None]:
        return {f"log10_rho_{number}": RMS_LIMITS[0] for number in range(count)}

    def limits(self, parameter: str) -> tuple[float, float] | None:
        return RMS_LIMITS

    def variances(self, frequencies: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        return np.repeat(100.0 ** np.array([values[k] for k in self.stated(len(frequencies))]), 2)

    def shape(self, frequencies: np.ndarray, gamma: float) -> np.ndarray | None:
        raise UsageError("A free spectrum has no one shape. Give a function of frequency.")


SpectrumLike = PowerSpectrum | str | Callable[..., np.ndarray]


def _power_law(frequencies: np.ndarray, log10_A: float, gamma: float) -> np.ndarray:
    return power_law(frequencies, log10_A, gamma)


POWER_LAW, FREE = PowerSpectrum("power_law", _power_law), _FreeSpectrum("free", _power_law)
NAMED = {each.name: each for each in (POWER_LAW, FREE)}
