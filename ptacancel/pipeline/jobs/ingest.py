"""Feather files that enterprise and ptacancel both open."""

import dataclasses
from collections.abc import Iterator

from ptacancel.core.names import file_stems
from ptacancel.noise.building import in_enterprise_units
from ptacancel.output.result import Result
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.preparing import Findings, Recipe
from ptacancel.pipeline.session import Session
from ptacancel.timing.formats.feather import write_feather


def ingest(session: Session) -> Result:
    findings = session.workspace.executor.map(_findings, session.recipes, "Checking noise")
    session.findings |= dict(zip(session.names, findings, strict=True))
    files = [f"{stem}.feather" for stem in file_stems(session.names)]
    # No summary file, so that parallel runs for single pulsars can share a folder.
    result = finish(session, Result("", {"files": files}), "data")

    def feathers() -> Iterator[tuple[str, bytes]]:
        for file, recipe in zip(files, session.recipes, strict=True):
            yield file, _feather(recipe, result.summary["provenance"])

    result.other_files = feathers
    result.lines = [f"Ingested {len(files)} pulsars, {result.summary['array']['n_toas']} TOAs."]
    return result


def _findings(recipe: Recipe) -> Findings:
    return recipe.prepare()[2]


def _feather(recipe: Recipe, provenance: dict) -> bytes:
    pulsar, _, findings = recipe.prepare(planets=True)
    values = in_enterprise_units(recipe.noise_values(pulsar))
    notes = dataclasses.replace(pulsar.notes, adaptations=list(pulsar.notes.adaptations))
    if findings.clipped:
        notes.adapt(f"{len(findings.clipped)} outliers were clipped at ingest")
    pulsar = dataclasses.replace(
        pulsar,
        noise={f"{pulsar.name}_{key}".rstrip("_"): value for key, value in values.items()},
        model={**recipe.entry.model, **pulsar.model},
        notes=notes,
    )
    return write_feather(pulsar, provenance)
