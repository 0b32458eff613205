"""The paper's two figures and its numbers."""

from collections.abc import Mapping

import numpy as np

from ptacancel.analysis.combinations import direct_combination
from ptacancel.array.direct import resample
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, UsageError
from ptacancel.kernel.generators import generator
from ptacancel.noise.model import NoiseModel
from ptacancel.pipeline.jobs.forecast import forecast
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.theory import PaperResult
from ptacancel.simulation.array import SimulatedArray
from ptacancel.theory import claims

_SKIES = {"geometry": 20000, 10: 1000, 45: 30}


def paper(settings: Settings, workspace: Workspace) -> PaperResult:
    plan = settings.simulation
    if plan is None or plan.n_pulsars != 5 or plan.unevenness or plan.gaps or plan.late_start_years:
        raise UsageError(
            "Figure 1 needs a config whose simulation has 5 evenly sampled pulsars, such as "
            "configs/paper.yaml."
        )
    array = SimulatedArray(plan, settings.seed)
    series, figure_2 = _figure_1(array), forecast(settings, workspace)
    rng = np.random.default_rng(settings.seed)
    found: dict[str, Mapping[str, object]] = {"geometry": claims.geometry(_SKIES["geometry"], rng)}
    for count in (10, 45):
        found[f"{count}_pulsars"] = {
            key: value
            for measure in (claims.array_of, claims.tenfold_background_gain)
            for key, value in measure(count, _SKIES[count], rng).items()
        }
    made = record(settings, ("section",), Notes(), files=figure_2.record.inputs)
    return PaperResult(made, tuple(array.names), series, figure_2, found)


def _figure_1(array: SimulatedArray) -> dict[str, np.ndarray]:
    grid = Grid(array.dates[0], array.plan.cadence_days * DAY, len(array.dates))
    drawn = [array.draw(index) for index in range(len(array.names))]
    resampled = [resample(d.pulsar, NoiseModel(d.pulsar.errors**2), grid) for d in drawn]
    weights = generator(array.directions)
    columns = {"mjd": grid.times / DAY}
    for name, each, pulsar in zip(array.names, drawn, resampled, strict=True):
        columns |= {name: pulsar.values, f"{name}_signal": each.parts["source"]}
    columns["I"] = direct_combination(resampled, grid, weights).values
    columns["I_signal"] = weights @ [each.parts["source"] for each in drawn]
    return columns
