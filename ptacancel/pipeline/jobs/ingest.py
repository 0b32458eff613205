"""Feather files that enterprise and ptacancel both open."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from ptacancel.core.errors import Notes
from ptacancel.core.names import file_stems
from ptacancel.core.parts import joined_pulsar
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import Spectrum
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.parts import Findings, Part
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.reducing import portable_values
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import IngestResult
from ptacancel.results.record import Provenance
from ptacancel.timing.finding.identity import names_for
from ptacancel.timing.formats.feather import write_feather


def ingest(release: Release, settings: Settings, workspace: Workspace) -> IngestResult:
    found = workspace.executor.map(_findings, release.datasets, "Checking noise")
    findings = dict(zip(release.names, (own for own, _ in found), strict=True))
    made = record(settings, ("data",), Notes(), release=release, findings=findings)
    unwanted = {name for each in settings.exclude for name in names_for(each, release.all_names)}
    noise = {key: value for _, own in found for key, value in own.items()}
    return IngestResult(
        made,
        feather_names(release.names),
        lambda: (_feather(dataset, made.provenance) for dataset in release.datasets),
        sum(part.n_toas for part in release.parts),
        excluded=feather_names(sorted(unwanted)),
        noise=noise if release.datasets[0].shares_red and len(release.names) > 1 else None,
    )


def feather_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{stem}.feather" for stem in file_stems(names))


def _findings(dataset: Dataset) -> tuple[Findings, dict[str, Any]]:
    return prepared_parts(dataset, planets=False)[1:]


def _feather(dataset: Dataset, provenance: Provenance) -> bytes:
    parts, _, noise = prepared_parts(dataset, planets=True)
    return write_feather(as_one(dataset, parts, noise), dataclasses.asdict(provenance))


def as_one(dataset: Dataset, parts: dict[str, Pulsar], noise: dict[str, Any]) -> Pulsar:
    """With its noise and its cuts built in, so that it is read again with no settings."""
    if "" in parts:
        return dataclasses.replace(parts[""], noise=noise)
    return joined_pulsar(dataset.name, parts, noise)


def prepared_parts(
    dataset: Dataset, planets: bool
) -> tuple[dict[str, Pulsar], Findings, dict[str, Any]]:
    """Each release's TOAs, and the whole pulsar's findings and dictionary."""
    each = [_prepared_part(part, planets) for part in dataset.parts]
    pulsars, findings, values, reds = zip(*each, strict=True)
    parts = {part.release: own for part, own in zip(dataset.parts, pulsars, strict=True)}
    return parts, dataset.pooled(findings), dataset.dictionary(values, dataset.shared_red(reds))


def _prepared_part(
    part: Part, planets: bool
) -> tuple[Pulsar, Findings, dict[str, Any], Spectrum | None]:
    pulsar, noise, findings = part.prepare(planets)
    notes, model = pulsar.notes + Notes(), {**part.entry.model, **pulsar.model}
    if coverage := model.get("clock_coverage"):
        model["clock_coverage"] = [clock | {"accepted": True} for clock in coverage]
    if findings.clipped:
        notes.adapt(f"{len(findings.clipped)} outliers were clipped at ingest")
    if lost := part.entry.n_toas - part.n_toas:
        notes.adapt(f"{lost} TOAs that another release holds were left out at ingest")
    values = portable_values(part, pulsar, noise)
    return dataclasses.replace(pulsar, model=model, notes=notes), findings, values, noise.red
