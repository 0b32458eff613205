"""The weights of the combinations, from timing data or from positions alone."""

from collections.abc import Sequence

import numpy as np

from ptacancel.analysis.combinations import pulsar_quality
from ptacancel.core.errors import Notes, UsageError
from ptacancel.core.sites import UNNAMED
from ptacancel.core.sky import hellings_downs
from ptacancel.core.sources import Sightlines
from ptacancel.core.treatment import Treatment
from ptacancel.kernel.bases import Quality, kernel_basis
from ptacancel.kernel.generators import check_sky, disjoint_pairs
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recording import array_record, record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.treatments import cancelled, site_notes
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.record import Record
from ptacancel.results.series import KernelResult
from ptacancel.timing.finding.roster import chosen_names
from ptacancel.timing.formats.positions import read_positions, require_few_positions


def kernel(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> KernelResult:
    prepared.require_sky()
    array, made = prepared.array, array_record(prepared, settings, ("kernel",))
    quality = pulsar_quality(array)
    return _kernel(made, array.names, array.sightlines, quality, settings.basis, array.treatment)


def kernel_of_table(settings: Settings, workspace: Workspace) -> KernelResult:
    if len(settings.inputs) > 1:
        raise UsageError("A table of positions must be the only input.")
    notes = Notes()
    names, directions = read_positions(settings.inputs[0], notes, whole=not settings.pulsars)
    chosen = chosen_names(names, settings.pulsars, settings.exclude)
    names, directions = [n for n in names if n in chosen], directions[np.isin(names, list(chosen))]
    require_few_positions(len(names), settings.inputs[0])
    treatment = cancelled(settings)
    check_sky(names, directions, treatment)
    notes += site_notes(settings, dict.fromkeys(names, (UNNAMED,)))
    made = record(settings, ("data", "kernel"), notes, files=settings.inputs)
    return _kernel(
        made, names, Sightlines.of(directions), Quality.equal(len(names)), settings.basis, treatment
    )


def _kernel(
    made: Record,
    names: Sequence[str],
    sightlines: Sightlines,
    quality: Quality,
    basis: str,
    treatment: Treatment,
) -> KernelResult:
    weights = kernel_basis(basis, sightlines, quality, treatment)
    patterns = treatment.independent().patterns(sightlines)
    summed = np.array([own.sum(axis=0) for own in sightlines.by_pulsar(weights)])
    directions = np.array([own[0] for own in sightlines.by_pulsar(sightlines.directions)])
    used = np.array([own.any(axis=0) for own in sightlines.by_pulsar(weights)])
    return KernelResult(
        made,
        basis,
        tuple(names),
        directions,
        sightlines,
        weights,
        rank=int(np.linalg.matrix_rank(weights)),
        condition_number=float(np.linalg.cond(weights)),
        sky_condition_number=float(np.linalg.cond(patterns)) if patterns.size else 1.0,
        hd_responses=np.sum(summed * (hellings_downs(directions) @ summed), axis=0),
        disjoint_pairs=disjoint_pairs(used),
    )
