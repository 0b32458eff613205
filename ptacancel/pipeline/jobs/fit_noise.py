"""A noise dictionary for users who have only par and tim files."""

import dataclasses

from ptacancel.core.errors import Notes
from ptacancel.noise.fitting import NoiseFit
from ptacancel.noise.fitting import fit_noise as fit_pulsar
from ptacancel.pipeline.datasets import Dataset, Findings
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.release import Release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import NoiseFitResult


def fit_noise(release: Release, settings: Settings, workspace: Workspace) -> NoiseFitResult:
    fitted = workspace.executor.map(_fit, release.datasets, "Fitting noise")
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    findings = {}
    for name, (fit, found) in zip(release.names, fitted, strict=True):
        findings[name] = found
        values |= {f"{name}_{key}": value for key, value in fit.values.items()}
        errors |= {f"{name}_{key}": error for key, error in fit.errors.items()}
    made = record(settings, ("data",), Notes(), release=release, findings=findings)
    return NoiseFitResult(made, len(fitted), values, errors)


def _fit(dataset: Dataset) -> tuple[NoiseFit, Findings]:
    pulsar, _, findings = dataset.prepare()
    fit = fit_pulsar(pulsar, dataset.array_span)
    # Notes on the noise that the pulsar came with no longer apply.
    return fit, dataclasses.replace(findings, notes=fit.notes)
