"""The pulsars' health, and the answers of a whole run, in words."""

from collections.abc import Sequence

from ptacancel.core.constants import YEAR
from ptacancel.output.wording import posterior
from ptacancel.output.wording.bounds import how_wrong
from ptacancel.output.wording.correlation import describe_cost, describe_standard, verdict
from ptacancel.output.wording.releases import RELEASES_QUESTION, describe_releases
from ptacancel.output.wording.series import describe_common_errors
from ptacancel.output.wording.sites import describe_sites
from ptacancel.results.health import PulsarHealth, RunResult

POSTERIOR_QUESTION = "What does the posterior say?"
SITES_QUESTION = "Is any observatory's clock wrong?"


def health_table(pulsars: Sequence[PulsarHealth]) -> list[str]:
    width = max(6, *(len(pulsar.name) for pulsar in pulsars))
    return [
        f"{'pulsar':<{width}}    TOAs  years  wrms/us  chi2/dof  smooth  outliers  warnings"
    ] + [
        f"{p.name:<{width}} {p.n_toas:7d} {(p.end - p.start) / YEAR:6.1f} {1e6 * p.wrms:8.3f} "
        f"{p.fit.ratio:9.2f} {p.smooth_fit.ratio:7.2f} {len(p.outliers):9d} {len(p.warnings):9d}"
        for p in pulsars
    ]


def answers(found: RunResult) -> dict[str, str]:
    """By the report's questions."""
    sampled = {POSTERIOR_QUESTION: posterior.verdict(found.posterior)} if found.posterior else {}
    sites = {SITES_QUESTION: " ".join(describe_sites(found.reconstruct))}
    sites = (
        sites
        if len(found.xcorr.sites) > 1 or any(s.found for s in found.reconstruct.audit.sites)
        else {}
    )
    joined = found.xcorr.releases
    return {
        "Is there a correlated signal?": describe_standard(found.xcorr),
        "Does it survive cancelling?": verdict(found.xcorr),
        "What did cancelling cost?": describe_cost(found.xcorr),
        "Is there a clock or ephemeris error?": " ".join(describe_common_errors(found.reconstruct)),
        "How wrong would the references have to be?": how_wrong(found.xcorr),
        **sampled,
        **sites,
        **({RELEASES_QUESTION: " ".join(describe_releases(joined))} if joined else {}),
    }
