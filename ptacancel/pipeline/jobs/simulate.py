"""A simulated array, with the injected truth beside it."""

from functools import partial

import numpy as np

from ptacancel.core.constants import DAY, FORMATS
from ptacancel.core.errors import Notes, listing
from ptacancel.core.names import file_stems
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings, portable
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import SimulateResult
from ptacancel.simulation.array import SimulatedArray
from ptacancel.simulation.plan import Simulation
from ptacancel.timing.formats.feather import write_feather

_TRUTH_STEP = 10 * DAY
_MOST_TRUTH_ROWS = 100_000


def simulate(settings: Settings, workspace: Workspace) -> SimulateResult:
    plan, notes = settings.simulation or Simulation(), Notes()
    array = SimulatedArray(plan, settings.seed)
    made = workspace.executor.map(partial(_files, array), range(len(array.names)), "Simulating")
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
    parts = tuple(truth for _, truth in made)
    if sum(len(truth["mjd"]) for truth in parts) > _MOST_TRUTH_ROWS:
        parts = ()
        notes.warn("truth_pulsars.ecsv would be too large and is not written")
    resolved = {"simulation": portable(plan)}
    return SimulateResult(
        record(settings, (), array.notes + notes, files=[plan.positions], resolved=resolved),
        tuple(array.names),
        plan.years,
        tuple(files),
        times / DAY,
        dict(zip(array.errors.series, array.common(times).T, strict=True)),
        parts,
    )


def _files(array: SimulatedArray, index: int) -> tuple[dict[str, bytes], dict[str, np.ndarray]]:
    drawn = array.draw(index)
    truth = {"mjd": (drawn.dates / DAY).round(6)}
    truth |= {name: values.astype(np.float32) for name, values in drawn.parts.items()}
    if array.plan.format == "feather":
        return {"feather": write_feather(drawn.pulsar)}, truth
    from ptacancel.simulation.partim import par_and_tim  # PINT takes seconds to import

    par, tim = par_and_tim(drawn.pulsar, np.random.default_rng([array.seed, 4, index]))
    return {"par": par.encode(), "tim": tim.encode()}, truth
