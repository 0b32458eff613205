"""The paper's two figures and its numbers."""

from functools import partial

import numpy as np
from astropy.table import Table

from ptacancel.analysis.combinations import direct_combination
from ptacancel.array.direct import resample
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError
from ptacancel.kernel.generators import generator
from ptacancel.noise.model import NoiseModel
from ptacancel.output import series_plots
from ptacancel.output.result import Result, series_table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.jobs.forecast import forecast
from ptacancel.pipeline.session import Session
from ptacancel.simulation.array import SimulatedArray
from ptacancel.theory import claims

_SKIES = {"geometry": 20000, 10: 1000, 45: 30}


def paper(session: Session) -> Result:
    plan = session.settings.simulation
    if plan is None or plan.n_pulsars != 5 or plan.unevenness or plan.gaps or plan.late_start_years:
        raise UsageError(
            "Figure 1 needs a config whose simulation has 5 evenly sampled pulsars, such as "
            "configs/paper.yaml."
        )
    array = SimulatedArray(plan, session.settings.seed)
    series, figure_2 = _figure_1(array), forecast(session)
    rng = np.random.default_rng(session.settings.seed)
    left = np.abs(series["I"] - series["I_signal"]).max()
    summary = {
        "figure_1": {"signal_rms": np.std(series["I_signal"]), "largest_error": left},
        "figure_2": figure_2.summary["single_source"],
        "background": figure_2.summary["background"],
        "geometry": claims.geometry(_SKIES["geometry"], rng),
    }
    for count in (10, 45):
        measures = (claims.array_of, claims.tenfold_background_gain)
        summary[f"{count}_pulsars"] = {
            key: value
            for measure in measures
            for key, value in measure(count, _SKIES[count], rng).items()
        }
    result = Result("paper", summary, {"figure_1": series, "figure_2": figure_2.tables["forecast"]})
    result.figures = {
        "figure_1": partial(series_plots.paper_figure_1, series, array.names),
        "figure_2": figure_2.figures["forecast"],
    }
    result.lines = [f"Figure 1: I(t) is within {left:.1e} s of the signal alone.", *figure_2.lines]
    return finish(session, result, "section")


def _figure_1(array: SimulatedArray) -> Table:
    grid = Grid(array.dates[0], array.plan.cadence_days * DAY, len(array.dates))
    drawn = [array.draw(index) for index in range(len(array.names))]
    resampled = [resample(d.pulsar, NoiseModel(d.pulsar.errors**2), grid) for d in drawn]
    weights = generator(array.directions)
    columns = {"mjd": grid.times / DAY}
    for name, each, pulsar in zip(array.names, drawn, resampled, strict=True):
        columns |= {name: pulsar.values, f"{name}_signal": each.parts["source"]}
    columns["I"] = direct_combination(resampled, grid, weights).values
    columns["I_signal"] = weights @ [each.parts["source"] for each in drawn]
    return series_table(columns)
