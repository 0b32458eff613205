"""PINT's phases and design matrix, without its repeated work.

For every parameter PINT recomputes the barycentric frequencies, the total delay and each term
of the orbit, none of which depend on the parameter asked for. Here they are computed once, and
derivatives are taken in double precision, since only phases need more. This
relies on the names of PINT's methods; tests/test_timing_stock.py holds it to PINT's own result.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import astropy.units as u
import numpy as np

# Methods whose arguments, for a fixed model and TOAs, are the same at every call.
_OF_COMPONENTS = (
    "barycentric_radio_freq",
    "get_d_delay_quantities",
    "get_d_delay_quantities_ecliptical",
    "update_binary_object",
    "d_spindown_phase_d_delay",
)


def evaluate(model: Any, toas: Any) -> tuple[Any, np.ndarray, np.ndarray, list[str]]:
    """Phases, barycentric MJDs, the design matrix and its parameters' names."""
    orbit_terms: list[dict[Any, Any]] = []
    with contextlib.ExitStack() as stack:
        for component in model.components.values():
            names = [name for name in _OF_COMPONENTS if hasattr(type(component), name)]
            stack.enter_context(_remembering(component, names, by_arguments=False))
            orbit = vars(component).get("binary_instance")
            # DDGR computes its terms while its parameters are still being set.
            if orbit and model.BINARY.value != "DDGR":
                orbit_terms = stack.enter_context(_remembering(orbit, _orbit_terms(type(orbit))))
        stack.enter_context(_remembering(model, ["get_deriv_funcs"]))
        barycentric = model.get_barycentric_toas(toas).value
        with _remembering(model, ["delay"], by_arguments=False):
            phase = model.phase(toas, abs_phase=False)
            for results in orbit_terms:
                results.update({key: _in_double(value) for key, value in results.items()})
            with _replacing(model, {"d_phase_d_param": _sharing_dispersion(model)}):
                matrix, parameters, _ = model.designmatrix(toas)
    return phase, barycentric, matrix, parameters


def share_directions(model: Any) -> None:
    """PINT keeps the pulsar's directions for one array of dates, but gives it in two types."""
    for component in model.components.values():
        if direction := getattr(type(component), "ssb_to_psb_xyz_ICRS", None):
            vars(component)["ssb_to_psb_xyz_ICRS"] = functools.partial(
                _at_plain_dates, direction, component
            )


def _at_plain_dates(direction: Callable[..., Any], component: Any, epoch: Any = None) -> Any:
    plain = isinstance(epoch, np.ndarray) and not isinstance(epoch, u.Quantity)
    return direction(component, np.array(epoch, float) if plain else epoch)


def _in_double(value: Any) -> Any:
    return value.astype(float) if getattr(value, "dtype", None) == np.longdouble else value


def _sharing_dispersion(model: Any) -> Callable[..., Any]:
    """PINT's d_phase_d_param. The derivative by a DMX is the one by DM, within its range."""
    stock = model.d_phase_d_param
    by_dm: list[Any] = []

    def derivative(toas: Any, delay: Any, name: str, **keywords: Any) -> Any:
        if not (name.startswith("DMX_") and "DispersionDM" in model.components):
            return stock(toas, delay, name, **keywords)
        if not by_dm:
            by_dm.append(_in_double(stock(toas, delay, "DM", **keywords)))
        ranges, mjd = model.components["DispersionDMX"], toas.table["mjd_float"].value
        first, last = (getattr(ranges, f"DMXR{end}{name[3:]}").quantity.mjd for end in (1, 2))
        return by_dm[0] * ((first <= mjd) & (mjd <= last))

    return derivative


def _orbit_terms(kind: type) -> list[str]:
    """Methods that take nothing or a parameter's name, and so depend on the orbit alone."""
    return [
        name
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
        and list(inspect.signature(method).parameters)[1:] in ([], ["par"], ["y", "x"])
    ]


@contextlib.contextmanager
def _replacing(owner: Any, methods: dict[str, Callable[..., Any]]) -> Iterator[None]:
    before = {name: vars(owner)[name] for name in methods if name in vars(owner)}
    vars(owner).update(methods)
    try:
        yield
    finally:
        for name in methods:
            del vars(owner)[name]
        vars(owner).update(before)


@contextlib.contextmanager
def _remembering(
    owner: Any, names: list[str], by_arguments: bool = True
) -> Iterator[list[dict[Any, Any]]]:
    """Yields what each method has returned so far."""
    results: dict[str, dict[Any, Any]] = {name: {} for name in names}
    methods = {n: _remembered(getattr(owner, n), results[n], by_arguments) for n in names}
    with _replacing(owner, methods):
        yield list(results.values())


def _remembered(
    method: Callable[..., Any], results: dict[Any, Any], by_arguments: bool
) -> Callable[..., Any]:
    def remembered(*arguments: Any, **keywords: Any) -> Any:
        key = (arguments, *keywords.items()) if by_arguments else None
        if key not in results:
            results[key] = method(*arguments, **keywords)
        result = results[key]
        return result.copy() if isinstance(result, np.ndarray) else result  # PINT adds in place

    return remembered
