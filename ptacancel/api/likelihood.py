"""The likelihood as a function, for any sampler."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ptacancel.analysis.posterior import likelihood as core
from ptacancel.analysis.posterior.model import RED_FIELDS, RED_LIMITS
from ptacancel.analysis.posterior.parameters import Composed
from ptacancel.core.errors import UsageError, counted, listing, suggestion
from ptacancel.core.lazy import cached_property
from ptacancel.core.spectra import INDEX_LIMITS, RMS_LIMITS
from ptacancel.pipeline.settings import Settings
from ptacancel.running.executor import blas_threads

Point = Mapping[str, float] | Sequence[float] | np.ndarray
Priors = Mapping[str, tuple[float, float] | float]
_OF_A_CHAIN = ("lnlike", "chain")  # so that a row of one can be given whole


class Likelihood:
    """The log-likelihood of an array, up to a constant. `Analysis.likelihood` makes one.

    Call it with a dictionary, in which a parameter that is left out keeps its stated value, or with
    a vector in the order of `parameters`. The timing models and every Fourier coefficient are
    integrated out. The constant is the same for every spectrum and correlation under one treatment,
    so their evidences can be compared.

    Attributes
    ----------
    parameters : list of str
        Those that are sampled, named as in the posterior's chains.
    priors : mapping
        The (low, high) of each one's uniform prior.
    stated : mapping
        The value that each parameter has unless it is given, the fixed ones too.
    warnings : tuple of str
        What a command would warn of, on reading these data.
    """

    def __init__(
        self,
        array: core.Likelihood,
        model: Composed,
        settings: Settings,
        priors: Priors,
        warnings: Iterable[str],
    ) -> None:
        self._array, self._model, self.warnings = array, model, tuple(warnings)
        stated, limits = _common_parameters(model, settings)
        self._n_shared = len(stated)
        for process, values in zip(array.noise_names, array.stated.tolist(), strict=True):
            for field, value, own in zip(RED_FIELDS, values, RED_LIMITS.T.tolist(), strict=True):
                stated[f"{process}_{field}"], limits[f"{process}_{field}"] = value, tuple(own)
        self._places = {name: place for place, name in enumerate(stated)}
        for name, prior in priors.items():
            self._place(name)
            if isinstance(prior, int | float | np.number):
                stated[name] = float(prior)
                limits.pop(name, None)
            else:
                limits[name] = _checked_limits(name, prior)
        self._stated = stated
        self._limits = limits
        self.parameters = [name for name in stated if name in limits]
        self._values = np.array(list(stated.values()), float)
        self._sampled = [self._places[name] for name in self.parameters]

    @property
    def priors(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType({n: own for n in self.parameters if (own := self._limits[n])})

    @property
    def stated(self) -> Mapping[str, float | None]:
        return MappingProxyType(self._stated)

    def __repr__(self) -> str:
        kinds = (f"{p.correlation.name} {p.spectrum.name}" for p in self._model.common)
        return (
            f"<Likelihood: {counted(len(self._array.pulsars), 'pulsar')}, {listing(kinds)}; "
            f"{counted(len(self.parameters), 'parameter')}>"
        )

    def _place(self, name: str) -> int:
        if name not in self._places:
            raise UsageError(
                f"The likelihood has no parameter '{name}'.{suggestion(str(name), self._places)} "
                "White noise is fixed; give that to Analysis as its noise."
            )
        return self._places[name]

    def _every_value(self, point: Any) -> np.ndarray:
        values = self._values.copy()
        try:
            if hasattr(point, "keys"):  # a table's row has them too
                names = [name for name in point.keys() if name not in _OF_A_CHAIN]  # noqa: SIM118
                values[list(map(self._place, names))] = [float(point[name]) for name in names]
            else:
                values[self._sampled] = np.asarray(point, float).reshape(len(self._sampled))
        except (TypeError, ValueError) as error:
            raise UsageError(
                f"Give a dictionary of numbers, or one for each of the {len(self._sampled)} "
                f"parameters ({error})."
            ) from error
        if not np.isfinite(values).all():
            lacking = (name for name, at in self._places.items() if not np.isfinite(values[at]))
            raise UsageError(f"There is no finite value for {listing(lacking)}. Give one.")
        return values

    def __call__(self, point: Point) -> float:
        """The log-likelihood.

        Parameters
        ----------
        point : mapping, or array (parameters,)
        """
        values = self._every_value(point)
        shared, noise = values[: self._n_shared], values[self._n_shared :].reshape(-1, 2)
        # Far outside the priors a variance can overflow. Threads slow such small matrices down.
        with np.errstate(all="ignore"), blas_threads(1):
            found = float(self._array.at(self._model, noise, shared))
        return found if math.isfinite(found) else -math.inf

    @cached_property
    def _ends(self) -> np.ndarray:
        if lacking := [name for name in self.parameters if not self._limits[name]]:
            raise UsageError(
                f"There is no prior for {listing(lacking)}. Give `priors` a (low, high) for each, "
                "or one number to fix it."
            )
        return np.reshape([self._limits[name] for name in self.parameters], (-1, 2)).T

    def log_prior(self, point: Point) -> float:
        """The log of the normalised prior density, which is -inf outside its limits.

        Parameters
        ----------
        point : mapping, or array (parameters,)
        """
        (low, high), values = self._ends, self._every_value(point)[self._sampled]
        inside = np.all((low <= values) & (values <= high))
        return -float(np.log(high - low).sum()) if inside else -math.inf

    def log_posterior(self, point: Point) -> float:
        """The sum of the two, as emcee wants it. The likelihood is not computed outside the priors.

        Parameters
        ----------
        point : mapping, or array (parameters,)
        """
        prior = self.log_prior(point)
        return prior + self(point) if prior > -math.inf else prior

    def prior_transform(self, unit: Sequence[float] | np.ndarray) -> np.ndarray:
        """From the unit cube to the parameters, as nested samplers want it.

        Parameters
        ----------
        unit : array (..., parameters)
            From 0 to 1. Uniform random numbers give draws from the prior.

        Returns
        -------
        array (..., parameters)
        """
        low, high = self._ends
        if np.shape(unit)[-1:] != low.shape:
            raise UsageError(f"Give a number for each of the {len(low)} parameters.")
        return low + (high - low) * np.asarray(unit, float)


def _common_parameters(
    model: Composed, settings: Settings
) -> tuple[dict[str, float | None], dict[str, Any]]:
    """Each one's stated value, and the limits of those that are sampled, or None if unknown."""
    amplitude = settings.gw_prior[0] if settings.gw_log10_amp is None else settings.gw_log10_amp
    stated: dict[str, float | None] = {}
    limits: dict[str, Any] = {}
    for number, each in enumerate(model.common):
        usual = {
            "log10_A": settings.gw_prior[0] if number else amplitude,
            "gamma": settings.gw_gamma,
        }
        for key, default in each.spectrum.stated(len(model.frequencies)).items():
            name, own = f"{each.prefix}_{key}", each.spectrum.limits(key)
            stated[name] = usual.get(key) if default is None else default
            if own or key != "gamma" or (settings.vary_gamma and not number):
                known = {"log10_A": settings.gw_prior, "gamma": INDEX_LIMITS}
                limits[name] = _checked_limits(name, own) if own else known.get(key)
    for source in model.sized:
        name = f"{source.stem}_log10_rms"
        stated[name], limits[name] = math.log10(model.treatment.bound(source)), RMS_LIMITS
    return stated, limits


def _checked_limits(name: str, limits: Any) -> tuple[float, float]:
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise UsageError(f"The prior of {name} is {limits}. Give (low, high), or one number.")
    return low, high
