"""Everything that is wrong with the inputs, for all files at once."""

import dataclasses
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ptacancel.core.errors import Notes, PtacancelError, counted, listing
from ptacancel.noise.outliers import find_outliers
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.faults import Faults
from ptacancel.pipeline.jobs.releases import releases_of
from ptacancel.pipeline.parts import Findings, Part, describe_outliers
from ptacancel.pipeline.prepared import PreparedArray, prepare, reducer_for
from ptacancel.pipeline.recording import array_record, record
from ptacancel.pipeline.reducing import Reducer
from ptacancel.pipeline.release import gather
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.health import CheckResult, PulsarHealth
from ptacancel.results.record import Outlier

_OUTLIER_SIGMA = 5.0


@dataclass(frozen=True)
class Examined:
    """What only a pulsar's TOAs can tell."""

    n_toas: int
    wrms: float
    weight: float  # of all the TOAs
    outliers: tuple[Outlier, ...]
    unclipped: tuple[float, ...]  # the MJD of each that is still in the data


def check(settings: Settings, workspace: Workspace) -> CheckResult:
    """A file that cannot be used becomes a fault; the others are still examined."""
    notes, faults = Notes(), Faults(strict=False)
    release, good = gather(settings, workspace, notes, faults), []
    if release:
        reducer = reducer_for(release, settings, workspace)
        task = partial(_examine_and_reduce, reducer)
        outcomes = iter(workspace.executor.attempt(task, release.parts, "Checking"))
        for dataset in release.datasets:
            own = {part.entry.source.path: next(outcomes) for part in dataset.parts}
            failures = {path: e for path, e in own.items() if isinstance(e, PtacancelError)}
            faults.of_files(failures)
            good += [] if failures else [dataset]
    found = (*faults.in_array, *faults.in_files)
    if not (release and good):
        return CheckResult(record(settings, ("data",), notes), found, ())
    names = {dataset.name for dataset in good}
    whole = tuple(dataset for dataset in release.whole if dataset.name in names)
    release = dataclasses.replace(release, datasets=tuple(good), whole=whole)
    prepared = prepare(release, settings, workspace, reducer)
    pulsars, findings = health(prepared, examine_all(good, workspace))
    made = array_record(prepared, settings, (), findings=findings)
    return CheckResult(made, found, pulsars, releases_of(prepared, settings, workspace))


def _examine_and_reduce(reducer: Reducer, part: Part) -> None:
    reducer.cache.remember(reducer.name(part), partial(reducer.as_bytes, part))
    reducer.cache.remember(_name(part), partial(_examine, part))


def examine_all(datasets: Sequence[Dataset], workspace: Workspace) -> list[Examined]:
    parts = [part for dataset in datasets for part in dataset.parts]
    found = map(_decoded, workspace.cached_map(_examine, parts, _name, "Checking"))
    return [_pooled([next(found) for _ in dataset.parts]) for dataset in datasets]


def _pooled(parts: Sequence[Examined]) -> Examined:
    weight = sum(part.weight for part in parts)
    wrms = math.hypot(*(part.wrms * math.sqrt(part.weight / weight) for part in parts))
    outliers = tuple(toa for part in parts for toa in part.outliers)
    unclipped = tuple(mjd for part in parts for mjd in part.unclipped)
    return Examined(sum(part.n_toas for part in parts), wrms, weight, outliers, unclipped)


def _name(part: Part) -> str:
    return f"{part.key()}.examined"


def _decoded(content: bytes) -> Examined:
    values = json.loads(content)
    return Examined(**values | {"outliers": tuple(Outlier(**toa) for toa in values["outliers"])})


def _examine(part: Part) -> bytes:
    pulsar, noise, findings = part.prepare()
    left = {} if part.clip else find_outliers(pulsar, noise, _OUTLIER_SIGMA)
    unclipped = describe_outliers(pulsar, left)
    examined = Examined(
        len(pulsar.toas),
        pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0]),
        float(sum(pulsar.errors**-2)),
        findings.clipped + unclipped,
        tuple(toa.mjd for toa in unclipped),
    )
    return json.dumps(dataclasses.asdict(examined)).encode()


def health(
    prepared: PreparedArray, examined: Sequence[Examined]
) -> tuple[tuple[PulsarHealth, ...], dict[str, Findings]]:
    """Each pulsar's health, and its findings with its outliers added."""
    pulsars, findings = [], dict(prepared.findings)
    parts = zip(prepared.release.datasets, prepared.pulsars, prepared.health, examined, strict=True)
    for dataset, reduced, fits, found in parts:
        own, models = findings[reduced.name], [part.entry.model for part in dataset.parts]
        if found.unclipped:
            dates = listing((f"{mjd:.3f}" for mjd in found.unclipped), 4)
            warning = (
                f"{counted(len(found.unclipped), 'outlier')} beyond {_OUTLIER_SIGMA:g} sigma, "
                f"at MJD {dates}; --clip removes them"
            )
            own = findings[dataset.name] = own.noting(Notes([], [warning]))
        notes = dataset.notes + own.notes
        connected = {model.get("phase_connected") for model in models}
        pulsars.append(
            PulsarHealth(
                dataset.name,
                found.n_toas,
                found.wrms,
                found.outliers,
                fits.toas,
                fits.smooth,
                dataset.start,
                dataset.end,
                reduced.days,
                next(state for state in (False, None, True) if state in connected),
                tuple(clock for model in models for clock in model.get("clock_coverage", ())),
                tuple(notes.warnings),
                tuple(notes.adaptations),
            )
        )
    return tuple(pulsars), findings
