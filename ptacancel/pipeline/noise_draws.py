"""The correlation statistics under noise values drawn from a posterior chain."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from ptacancel.analysis.correlation.pairs import StandardOverDraws
from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.array.projector import ReducedArray
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.correlations import HELLINGS_DOWNS, Correlation
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.statistics import STANDARD, Statistic
from ptacancel.core.treatment import Treatment
from ptacancel.noise.chains import ChainDraws, draw_from_chain
from ptacancel.noise.model import Spectrum
from ptacancel.noise.sharing import is_red, red_fields
from ptacancel.noise.terms import term_identity
from ptacancel.pipeline.chain_units import with_own_dm_units
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.reducing import Reducer
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace

_FIELDS = {"log10_a": "log10_amplitude", "gamma": "gamma"}


@dataclass(frozen=True)
class Draw:
    pulsars: dict[str, dict[str, float]]
    common: dict[str, float]  # fields of the background's spectrum


@dataclass(frozen=True)
class DrawEvaluator:
    """Red noise is changed in the reduced rows. Any other term needs the TOAs again."""

    datasets: list[Dataset]
    pulsars: list[ReducedPulsar]
    reducer: Reducer
    background: Spectrum
    treatment: Treatment
    bounds: Treatment
    statistics: list[Statistic]
    correlation: Correlation = HELLINGS_DOWNS

    def __call__(self, draws: Sequence[Draw]) -> list[dict[Statistic, Estimate]]:
        standard, results = None, []
        for draw in draws:
            background = dataclasses.replace(self.background, **draw.common)  # type: ignore[arg-type]
            pulsars = [self._pulsar(index, draw) for index in range(len(self.pulsars))]
            if self.statistics == [STANDARD]:
                if standard is None or not self._only_red(draw):
                    standard = StandardOverDraws(pulsars, background.frequencies, self.correlation)
                results.append({STANDARD: standard([p.red for p in pulsars], background)})
                continue
            span = self.datasets[0].array_span
            array = ReducedArray.fold(
                pulsars,
                self.reducer.grid,
                span,
                self.treatment,
                background,
                self.bounds,
                correlation=self.correlation,
            )
            correlator = Correlator(array, background)
            results.append({s: correlator.estimate(s) for s in self.statistics})
        return results

    def _only_red(self, draw: Draw) -> bool:
        return all(_red_fields(p, draw.pulsars.get(p.name, {})) is not None for p in self.pulsars)

    def _pulsar(self, index: int, draw: Draw) -> ReducedPulsar:
        pulsar = self.pulsars[index]
        values = draw.pulsars.get(pulsar.name, {})
        changes = _red_fields(pulsar, values)
        if changes is None:
            return self.reducer.compute(self.datasets[index].overridden(values)).pulsar
        if not changes or pulsar.red is None:
            return pulsar
        return dataclasses.replace(pulsar, red=dataclasses.replace(pulsar.red, **changes))  # type: ignore[arg-type]


def _red_fields(pulsar: ReducedPulsar, values: dict[str, float]) -> dict[str, float] | None:
    """The new fields of the red spectrum; None if the values change anything else."""
    is_law = all(is_red(key) and term_identity(key)[0] in _FIELDS for key in values)
    if values and not (is_law and pulsar.red and pulsar.red.shape is None):
        return None
    return red_fields(values)


def chain_draws(
    prepared: PreparedArray,
    settings: Settings,
    workspace: Workspace,
    statistics: list[Statistic],
    notes: Notes,
) -> tuple[DrawEvaluator, ChainDraws, list[Draw]]:
    """An evaluator, what was drawn from the chain, and the values of each draw."""
    path, release = settings.chain, prepared.release
    assert path is not None
    choices = settings.draws, settings.seed, settings.burn_in, settings.chain_common
    drawn = draw_from_chain(path, release.all_names, *choices, notes, settings.chain_model)
    by_pulsar = {name: own for name, own in drawn.pulsars.items() if name in release.names}
    if not (by_pulsar or drawn.common):
        raise PtacancelError(
            f"{path}: all its columns are of pulsars that are left out. Drop --chain."
        )
    by_pulsar = with_own_dm_units(by_pulsar, release, settings, workspace, notes)
    draws = [
        Draw(
            {name: {k: float(v[row]) for k, v in own.items()} for name, own in by_pulsar.items()},
            {_FIELDS[kind]: float(column[row]) for kind, column in drawn.common.items()},
        )
        for row in range(len(drawn.rows))
    ]
    datasets, pulsars = list(release.datasets), list(prepared.pulsars)
    # The chain may hold terms that the noise files lack; the first draw supplies them.
    changed = []
    for index, pulsar in enumerate(pulsars):
        values = draws[0].pulsars.get(pulsar.name, {})
        if _red_fields(pulsar, values) is None:
            datasets[index] = datasets[index].overridden(values)
            changed.append(index)
    reducer = dataclasses.replace(prepared.reducer, whole_red=True)
    reductions = reducer.reduce_all([datasets[index] for index in changed], workspace)
    for index, reduction in zip(changed, reductions, strict=True):
        pulsars[index] = pulsar = reduction.pulsar
        for warning in reduction.findings.notes.warnings:
            if warning not in prepared.pulsar_findings[index].notes.warnings:
                notes.warn(f"{path.name}, {pulsar.name}: {warning}")
    evaluator = DrawEvaluator(
        datasets,
        pulsars,
        reducer,
        prepared.common,
        prepared.treatment,
        prepared.bounds,
        statistics,
        prepared.correlation,
    )
    return evaluator, drawn, draws
