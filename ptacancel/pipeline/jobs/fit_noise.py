"""A noise dictionary for users who have only par and tim files."""

import dataclasses

from ptacancel.core.errors import Notes
from ptacancel.noise.fitting import NoiseFit
from ptacancel.noise.fitting import fit_noise as fit_pulsar
from ptacancel.pipeline.parts import Findings, Part
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import NoiseFitResult


def fit_noise(release: Release, settings: Settings, workspace: Workspace) -> NoiseFitResult:
    fitted = iter(workspace.executor.map(_fit, release.parts, "Fitting noise"))
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    findings = {}
    for dataset in release.datasets:
        fits, found = zip(*(next(fitted) for _ in dataset.parts), strict=True)
        findings[dataset.name] = dataset.pooled(found)
        values |= dataset.dictionary([fit.values for fit in fits], None)
        errors |= dataset.dictionary([fit.errors for fit in fits], None)
    made = record(settings, ("data",), Notes(), release=release, findings=findings)
    return NoiseFitResult(made, len(findings), values, errors)


def _fit(part: Part) -> tuple[NoiseFit, Findings]:
    pulsar, _, findings = part.prepare()
    fit = fit_pulsar(pulsar, part.release_span)
    # Notes on the noise that the pulsar came with no longer apply.
    return fit, dataclasses.replace(findings, notes=fit.notes)
