"""Everything that is wrong with the inputs, for all files at once."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ptacancel.core.errors import Notes, PtacancelError, UsageError, counted, listing
from ptacancel.noise.outliers import find_outliers
from ptacancel.pipeline.datasets import Dataset, Findings, Reducer, describe_outliers
from ptacancel.pipeline.prepared import PreparedArray, prepare, reducer_for
from ptacancel.pipeline.reading import select_inputs, time_inputs
from ptacancel.pipeline.recording import array_record, record
from ptacancel.pipeline.release import faults_of, shared_references, with_noise
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.health import CheckResult, Fault, PulsarHealth
from ptacancel.results.record import Outlier
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.finding.roster import distinct_pulsars

_OUTLIER_SIGMA = 5.0


@dataclass(frozen=True)
class Examined:
    """What only a pulsar's TOAs can tell."""

    n_toas: int
    wrms: float
    outliers: tuple[Outlier, ...]


def check(settings: Settings, workspace: Workspace) -> CheckResult:
    """A file that cannot be used becomes a fault; the others are still examined."""
    notes = Notes()
    selection = select_inputs(settings, notes)
    entries, failures = time_inputs(settings, selection, workspace)
    entries, references, faults = _as_one_array(settings, entries, notes)
    examined: dict[str, Examined] = {}
    if entries:
        release = with_noise(settings, entries, selection.all_names, references, notes)
        reducer = reducer_for(release, settings, workspace)
        task = partial(_examine_and_reduce, reducer)
        outcomes = workspace.executor.attempt(task, release.datasets, "Checking")
        for entry, outcome in zip(entries, outcomes, strict=True):
            if isinstance(outcome, PtacancelError):
                failures[entry.source.path] = outcome
            else:
                examined[entry.name] = outcome
    faults += [Fault(path.name, str(error)) for path, error in failures.items()]
    if not examined:
        return CheckResult(record(settings, ("data",), notes), tuple(faults), ())
    good = tuple(dataset for dataset in release.datasets if dataset.entry.name in examined)
    prepared = prepare(dataclasses.replace(release, datasets=good), settings, workspace, reducer)
    pulsars, findings = health(prepared, list(examined.values()))
    made = array_record(prepared, settings, (), findings=findings)
    return CheckResult(made, tuple(faults), pulsars)


def _as_one_array(
    settings: Settings, entries: list[Entry], notes: Notes
) -> tuple[list[Entry], tuple[str | None, str | None], list[Fault]]:
    """The pulsars, their references, and each reason why they do not make an array."""
    faults = []
    references: tuple[str | None, str | None] = (None, None)
    try:
        entries = distinct_pulsars(entries, notes)
        references = shared_references(settings, entries, notes)
    except UsageError:
        raise
    except PtacancelError as error:
        faults.append(Fault(None, str(error)))
        by_name = {entry.name: entry for entry in reversed(entries)}
        entries = [by_name[name] for name in sorted(by_name)]
    for fault in faults_of(settings, entries, notes) if entries else ():
        faults += [Fault(None, line) for line in str(fault).splitlines()]
    return entries, references, faults


def _examine_and_reduce(reducer: Reducer, dataset: Dataset) -> Examined:
    reducer.cache.remember(reducer.name(dataset), partial(reducer.as_bytes, dataset))
    return _decoded(reducer.cache.remember(_name(dataset), partial(_examine, dataset)))


def examine_all(datasets: Sequence[Dataset], workspace: Workspace) -> list[Examined]:
    return list(map(_decoded, workspace.cached_map(_examine, datasets, _name, "Checking")))


def _name(dataset: Dataset) -> str:
    return f"{dataset.key()}.examined"


def _decoded(content: bytes) -> Examined:
    values = json.loads(content)
    return Examined(**values | {"outliers": tuple(Outlier(**toa) for toa in values["outliers"])})


def _examine(dataset: Dataset) -> bytes:
    pulsar, noise, findings = dataset.prepare()
    outliers = findings.clipped
    if not dataset.clip:
        outliers = describe_outliers(pulsar, find_outliers(pulsar, noise, _OUTLIER_SIGMA))
    wrms = pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0])
    return json.dumps(dataclasses.asdict(Examined(len(pulsar.toas), wrms, outliers))).encode()


def health(
    prepared: PreparedArray, examined: Sequence[Examined]
) -> tuple[tuple[PulsarHealth, ...], dict[str, Findings]]:
    """Each pulsar's health, and its findings with its outliers added."""
    pulsars, findings = [], dict(prepared.findings)
    parts = zip(prepared.release.datasets, prepared.pulsars, prepared.health, examined, strict=True)
    for dataset, reduced, fits, found in parts:
        entry, own = dataset.entry, findings[reduced.name]
        if found.outliers and not dataset.clip:
            dates = listing((f"{toa.mjd:.3f}" for toa in found.outliers), 4)
            warning = (
                f"{counted(len(found.outliers), 'outlier')} beyond {_OUTLIER_SIGMA:g} sigma, "
                f"at MJD {dates}; --clip removes them"
            )
            own = findings[entry.name] = Findings(own.notes + Notes(warnings=[warning]))
        notes = entry.notes + own.notes
        pulsars.append(
            PulsarHealth(
                entry.name,
                found.n_toas,
                found.wrms,
                found.outliers,
                fits.toas,
                fits.smooth,
                entry.start,
                entry.end,
                reduced.days,
                entry.model.get("phase_connected"),
                tuple(entry.model.get("clock_coverage", ())),
                tuple(notes.warnings),
                tuple(notes.adaptations),
            )
        )
    return tuple(pulsars), findings
