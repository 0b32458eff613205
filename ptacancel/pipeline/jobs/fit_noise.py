"""A noise dictionary for users who have only par and tim files."""

import dataclasses

from ptacancel.core.version import FORMAT_VERSION
from ptacancel.noise.fitting import NoiseFit
from ptacancel.noise.fitting import fit_noise as fit_pulsar
from ptacancel.output.result import Result, json_bytes, table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.preparing import Findings, Recipe
from ptacancel.pipeline.session import Session


def fit_noise(session: Session) -> Result:
    fitted = session.workspace.executor.map(_fit, session.recipes, "Fitting noise")
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    for name, (fit, findings) in zip(session.names, fitted, strict=True):
        session.findings[name] = findings
        values |= {f"{name}_{key}": value for key, value in fit.values.items()}
        errors |= {f"{name}_{key}": error for key, error in fit.errors.items()}
    columns = {"key": list(values), "value": list(values.values()), "error": list(errors.values())}
    result = Result(
        "noise_fit", {"values": values, "errors": errors}, {"noise_fit": table(columns)}
    )
    dictionary = json_bytes({"format_version": FORMAT_VERSION, **values})
    result.other_files = lambda: [("noise.json", dictionary)]
    result.lines = [
        f"Fitted {len(values)} noise values of {len(fitted)} pulsars; give noise.json to --noise.",
        "Each pulsar's red noise includes its share of any background, clock or ephemeris error.",
    ]
    return finish(session, result, "data")


def _fit(recipe: Recipe) -> tuple[NoiseFit, Findings]:
    pulsar, _, findings = recipe.prepare()
    fit = fit_pulsar(pulsar, recipe.array_span)
    # Notes on the noise that the pulsar came with no longer apply.
    return fit, dataclasses.replace(findings, notes=fit.notes)
