"""PINT's phases and design matrix, without its repeated work.

For every parameter PINT recomputes the barycentric frequencies, the total delay and each term
of the orbit, none of which depend on the parameter asked for. Here they are computed once. This
relies on the names of PINT's methods; tests/test_timing_stock.py holds it to PINT's own result.
"""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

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
    with contextlib.ExitStack() as stack:
        for component in model.components.values():
            names = [name for name in _OF_COMPONENTS if hasattr(type(component), name)]
            stack.enter_context(_remembering(component, names, by_arguments=False))
            if orbit := vars(component).get("binary_instance"):
                stack.enter_context(_remembering(orbit, _orbit_terms(type(orbit))))
        stack.enter_context(_remembering(model, ["get_deriv_funcs"]))
        barycentric = model.get_barycentric_toas(toas).value
        with _remembering(model, ["delay"], by_arguments=False):
            phase = model.phase(toas, abs_phase=False)
            matrix, parameters, _ = model.designmatrix(toas)
    return phase, barycentric, matrix, parameters


def _orbit_terms(kind: type) -> list[str]:
    """Methods that take nothing or a parameter's name, and so depend on the orbit alone."""
    return [
        name
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
        and list(inspect.signature(method).parameters)[1:] in ([], ["par"], ["y", "x"])
    ]


@contextlib.contextmanager
def _remembering(owner: Any, names: list[str], by_arguments: bool = True) -> Iterator[None]:
    before = {name: vars(owner)[name] for name in names if name in vars(owner)}
    for name in names:
        vars(owner)[name] = _remembered(getattr(owner, name), by_arguments)
    try:
        yield
    finally:
        for name in names:
            del vars(owner)[name]
        vars(owner).update(before)


def _remembered(method: Callable[..., Any], by_arguments: bool) -> Callable[..., Any]:
    results: dict[Any, Any] = {}

    def remembered(*arguments: Any, **keywords: Any) -> Any:
        key = (arguments, *keywords.items()) if by_arguments else None
        if key not in results:
            results[key] = method(*arguments, **keywords)
        result = results[key]
        return result.copy() if isinstance(result, np.ndarray) else result  # PINT adds in place

    return remembered
