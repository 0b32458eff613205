"""The bounds on the references' errors, in words."""

from ptacancel.analysis.bound_test import TestedBounds
from ptacancel.core.sources import REFERENCES
from ptacancel.core.statistics import BOUNDED
from ptacancel.core.treatment import LARGEST_ERROR, Treatment
from ptacancel.results.correlation import XcorrResult

_KINDS = {source.name: f"of {source.noun} error" for source in REFERENCES} | {"both": "of both"}


def duration(seconds: float) -> str:
    scale, unit = (1e9, "ns") if seconds < 0.995e-6 else (1e6, "us")
    return f"{float(f'{scale * seconds:.2g}'):g} {unit}"


def describe_sizes(bounds: Treatment) -> str:
    parts = (
        f"{duration(size) if size <= LARGEST_ERROR else 'any amount'} of {source.noun} error"
        for source, size in bounds.by_source.items()
    )
    return " and ".join(parts) or "no error"


def describe_test(bounds: TestedBounds) -> str:
    if bounds.exceeded:
        return (
            f"The data show {' and '.join(bounds.exceeded)} errors above the bounds "
            f"({describe_sizes(bounds.treatment)}), so the bounded result is invalid."
        )
    unseen = [
        f"{duration(test.visible)} of {source.noun} error"
        for source, test in bounds.tests.items()
        if test.visible <= LARGEST_ERROR
    ]
    if not unseen:
        return "These data cannot test the bounds."
    return (
        f"The data show no error above the bounds, but up to about {' or '.join(unseen)} could go "
        "unseen; only exact cancelling guards against that."
    )


def how_wrong(found: XcorrResult) -> str:
    """The references would have to be, to explain the signal."""
    if found.bounds is None or not found.curves:
        return "That needs the bounded statistic, and an error to treat."
    if found.bounds.exceeded:
        return f"They are wrong already. {describe_test(found.bounds)}"
    threshold = found.measured[BOUNDED].threshold_snr
    known = f"The bounds for these references are {describe_sizes(found.bounds.treatment)}."
    breaking = found.breaking_bounds
    if not any(bound is None or bound > 0 for bound in breaking.values()):
        snr = next(iter(found.curves.values()))[0].snr
        return (
            f"There is no signal for them to explain: with no error allowed for, the S/N is "
            f"{snr:.2f}, and a detection takes {found.thresholds[0]:.1f}. {known}"
        )
    sizes = [f"{duration(bound)} {_KINDS[kind]}" for kind, bound in breaking.items() if bound]
    if not sizes:
        return f"No error takes the optimal S/N below the threshold of {threshold:.1f}. {known}"
    safe = [kind for kind, bound in breaking.items() if bound is None and kind != "both"]
    rest = f" No {' or '.join(safe)} error does so alone." if safe else ""
    return (
        f"The optimal S/N falls below the threshold of {threshold:.1f} on allowing for about "
        f"{', or '.join(sizes)}.{rest} {known}"
    )
