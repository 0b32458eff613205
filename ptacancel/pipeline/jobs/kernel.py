"""The weights of the combinations, from timing data or from positions alone."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ptacancel.analysis.combinations import pulsar_quality
from ptacancel.core.errors import UsageError
from ptacancel.core.sky import common_patterns, hellings_downs, sky_angles
from ptacancel.kernel.bases import Quality, kernel_basis
from ptacancel.kernel.generators import check_sky, disjoint_pairs
from ptacancel.output import sky_plots
from ptacancel.output.result import Result, table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.session import Session
from ptacancel.timing.finding.roster import chosen_names
from ptacancel.timing.formats.positions import TABLE_SUFFIXES, read_positions


def array_weights(session: Session) -> np.ndarray:
    settings = session.settings
    check_sky(session.names, session.directions, settings.cancel)
    quality = pulsar_quality(session.array)
    return kernel_basis(settings.basis, session.array.directions, quality, settings.cancel)


def positions(names: Sequence[str], directions: np.ndarray) -> dict[str, Sequence]:
    ra, dec = np.degrees(sky_angles(directions))
    return {"pulsar": list(names), "ra": ra, "dec": dec}


def kernel(session: Session) -> Result:
    settings = session.settings
    if any(path.suffix.lower() in TABLE_SUFFIXES for path in settings.inputs):
        names, directions = _from_table(session)
        check_sky(names, directions, settings.cancel)
        weights = kernel_basis(
            settings.basis, directions, Quality.equal(len(names)), settings.cancel
        )
    else:
        names, directions, weights = session.names, session.directions, array_weights(session)
    return describe_kernel(session, names, directions, weights)


def _from_table(session: Session) -> tuple[list[str], np.ndarray]:
    settings = session.settings
    if len(settings.inputs) > 1:
        raise UsageError("A table of positions must be the only input.")
    session.other_inputs += settings.inputs
    names, directions = read_positions(settings.inputs[0])
    chosen = chosen_names(names, settings.pulsars, settings.exclude)
    return [name for name in names if name in chosen], directions[np.isin(names, list(chosen))]


def describe_kernel(
    session: Session, names: list[str], directions: np.ndarray, weights: np.ndarray
) -> Result:
    settings = session.settings
    responses = np.sum(weights * (hellings_downs(directions) @ weights), axis=0)
    pairs = disjoint_pairs(weights) + 1
    patterns = common_patterns(directions, settings.cancel)
    summary = {
        "basis": settings.basis,
        "n_pulsars": len(names),
        "rank": int(np.linalg.matrix_rank(weights)),
        "condition_number": np.linalg.cond(weights),
        "sky_condition_number": np.linalg.cond(patterns) if patterns.size else 1.0,
        "disjoint_pairs": len(pairs),
        "pairs": pairs,
        "combinations": [
            {"name": f"I_{index}", "pulsars": np.array(names)[column != 0], "hd_response": response}
            for index, (column, response) in enumerate(zip(weights.T, responses, strict=True), 1)
        ],
    }
    columns = {"pulsar": names} | {f"lambda_{i}": column for i, column in enumerate(weights.T, 1)}
    sky = table(positions(names, directions), {"ra": "deg", "dec": "deg"})
    tables = {"positions": sky, "kernel": table(columns, basis=settings.basis)}
    result = Result("kernel", summary, tables)
    result.figures = {
        "kernel": partial(sky_plots.kernel_weights, tables["kernel"]),
        "sky": partial(sky_plots.sky_map, sky),
    }
    result.lines = [
        f"Kernel of {len(names)} pulsars, {settings.basis} basis: rank {summary['rank']}, "
        f"condition number {summary['condition_number']:.3g}, {len(pairs)} disjoint pairs.",
        f"Hellings-Downs power: {responses.min():.2f} to {responses.max():.2f} of one pulsar's.",
    ]
    return finish(session, result, "data", "kernel")
