"""Simulated pulsars, in memory."""

from typing import Any

from ptacancel.core.correlations import Correlation, CorrelationLike
from ptacancel.core.spectra import PowerSpectrum, SpectrumLike
from ptacancel.pipeline.settings import resolve_settings
from ptacancel.simulation.array import SimulatedArray
from ptacancel.simulation.plan import Simulation
from ptacancel.timing.formats.objects import as_arrays


def simulate(
    seed: int = 0,
    correlation: CorrelationLike = "hellings_downs",
    spectrum: SpectrumLike = "power_law",
    **plan: Any,
) -> list[dict[str, Any]]:
    """An array with known truth, as `Analysis` takes it.

    Parameters
    ----------
    seed : int
    correlation, spectrum : str or callable
        Of the background. The spectrum takes its stated values, at `background_amplitude`.
    **plan
        The keys of a config's `simulation` section, with times in seconds. Its defaults have
        microseconds of clock and ephemeris error, a background and a source.

    Returns
    -------
    list of dict
        Each pulsar's arrays, by enterprise's names.
    """
    settings = resolve_settings(None, {"seed": seed, "simulation": plan})
    background = Correlation.of(correlation), PowerSpectrum.of(spectrum)
    array = SimulatedArray(settings.simulation or Simulation(), settings.seed, *background)
    return [as_arrays(array.draw(index).pulsar) for index in range(len(array.names))]
