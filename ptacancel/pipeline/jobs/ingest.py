"""Feather files that enterprise and ptacancel both open."""

import dataclasses
from collections.abc import Iterable

from ptacancel.core.errors import Notes
from ptacancel.core.names import file_stems
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.building import in_enterprise_units
from ptacancel.pipeline.datasets import Dataset, Findings
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import IngestResult
from ptacancel.results.record import Provenance
from ptacancel.timing.finding.roster import chosen_names
from ptacancel.timing.formats.feather import write_feather


def ingest(release: Release, settings: Settings, workspace: Workspace) -> IngestResult:
    found = workspace.executor.map(_findings, release.datasets, "Checking noise")
    findings = dict(zip(release.names, found, strict=True))
    made = record(settings, ("data",), Notes(), release=release, findings=findings)
    wanted = chosen_names(release.all_names, (), settings.exclude)
    return IngestResult(
        made,
        feather_names(release.names),
        lambda: (_feather(dataset, made.provenance) for dataset in release.datasets),
        sum(entry.n_toas for entry in release.entries),
        excluded=feather_names(name for name in release.all_names if name not in wanted),
    )


def feather_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{stem}.feather" for stem in file_stems(names))


def _findings(dataset: Dataset) -> Findings:
    return dataset.prepare()[2]


def _feather(dataset: Dataset, provenance: Provenance) -> bytes:
    return write_feather(standing_alone(dataset), dataclasses.asdict(provenance))


def standing_alone(dataset: Dataset) -> Pulsar:
    """With its noise and its cuts built in, so that it is read again with no settings."""
    pulsar, _, findings = dataset.prepare(planets=True)
    values = in_enterprise_units(dataset.noise_values(pulsar))
    notes, model = pulsar.notes + Notes(), {**dataset.entry.model, **pulsar.model}
    if coverage := model.get("clock_coverage"):
        model["clock_coverage"] = [clock | {"accepted": True} for clock in coverage]
    if findings.clipped:
        notes.adapt(f"{len(findings.clipped)} outliers were clipped at ingest")
    return dataclasses.replace(
        pulsar,
        noise={f"{pulsar.name}_{key}".rstrip("_"): value for key, value in values.items()},
        model=model,
        notes=notes,
    )
