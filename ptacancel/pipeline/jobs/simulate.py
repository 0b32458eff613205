"""A simulated array, with the injected truth beside it."""

from functools import partial

import numpy as np

from ptacancel.analysis.reconstruction import SERIES
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, listing
from ptacancel.core.names import file_stems
from ptacancel.output.result import Result, series_table, table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.session import Session
from ptacancel.pipeline.settings import portable
from ptacancel.simulation.array import SimulatedArray
from ptacancel.simulation.plan import Simulation
from ptacancel.timing.finding.discovery import FORMATS
from ptacancel.timing.formats.feather import write_feather

_TRUTH_STEP = 10 * DAY
_MOST_TRUTH_ROWS = 100_000


def simulate(session: Session) -> Result:
    settings, notes = session.settings, Notes()
    plan = settings.simulation or Simulation()
    session.other_inputs += filter(None, [plan.positions])
    array = SimulatedArray(plan, settings.seed)
    made = session.workspace.executor.map(
        partial(_files, array), range(len(array.names)), "Simulating"
    )
    files = [
        (f"{stem}.{suffix}", content)
        for stem, (by_suffix, _) in zip(file_stems(array.names), made, strict=True)
        for suffix, content in by_suffix.items()
    ]
    others = {path.name for path in settings.output.glob("*") if path.suffix in FORMATS}
    if stale := sorted(others - {name for name, _ in files}):
        notes.warn(f"{settings.output} also holds {listing(stale)}, from another array")
    times = array.dates
    if plan.common_noise == "smooth":
        times = np.arange(times[0] - 2 * _TRUTH_STEP, times[-1] + 3 * _TRUTH_STEP, _TRUTH_STEP)
    common = {"mjd": times / DAY, **dict(zip(SERIES, array.common(times).T, strict=True))}
    tables = {"truth": series_table(common)}
    counts = [len(parts["mjd"]) for _, parts in made]
    if sum(counts) <= _MOST_TRUTH_ROWS:
        columns = {key: np.concatenate([parts[key] for _, parts in made]) for key in made[0][1]}
        units = dict.fromkeys(columns, "s") | {"mjd": "d"}
        tables["truth_pulsars"] = table(
            {"pulsar": np.repeat(array.names, counts), **columns}, units
        )
    else:
        notes.warn("truth_pulsars.ecsv would be too large and is not written")
    result = Result("truth", {"pulsars": array.names}, tables, other_files=lambda: files)
    finish(session, result, own=notes)
    result.summary["simulation"] = result.summary["provenance"]["settings"]["simulation"] = (
        portable(plan)
    )
    result.lines = [f"Simulated {len(array.names)} pulsars over {plan.years:g} years."]
    return result


def _files(array: SimulatedArray, index: int) -> tuple[dict[str, bytes], dict[str, np.ndarray]]:
    drawn = array.draw(index)
    truth = {"mjd": (drawn.dates / DAY).round(6)}
    truth |= {name: values.astype(np.float32) for name, values in drawn.parts.items()}
    if array.plan.format == "feather":
        return {"feather": write_feather(drawn.pulsar)}, truth
    from ptacancel.simulation.partim import par_and_tim  # PINT takes seconds to import

    par, tim = par_and_tim(drawn.pulsar, np.random.default_rng([array.seed, 4, index]))
    return {"par": par.encode(), "tim": tim.encode()}, truth
