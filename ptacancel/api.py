"""The public Python interface."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ptacancel.core.schema import as_list
from ptacancel.output.layout import render
from ptacancel.output.result import Result
from ptacancel.pipeline.runner import Runner
from ptacancel.pipeline.settings import resolve_settings

__all__ = ["Analysis", "Result"]


class Analysis:
    """An array and its settings. The data are read once, when first needed.

    Each input is a path or an iterable of paths. `options` are the config keys, and win over
    `config`. Several configs are releases to join. Unlike on the command line `jobs` is 1 unless
    given: more processes need the calling script to have a `__main__` guard.
    """

    def __init__(
        self,
        *inputs: str | Path | Iterable[str | Path],
        config: str | Path | Iterable[str | Path] | None = None,
        **options: Any,
    ) -> None:
        paths = [path for each in inputs for path in as_list(each)]
        given = {"jobs": 1, **options, **({"inputs": paths} if inputs else {})}
        self._runner = Runner(
            resolve_settings([Path(each) for each in as_list(config or ())], given)
        )

    def _do(self, job: str) -> Result:
        return render(self._runner.do(job))

    def run(self) -> Result:
        """The five main analyses; `write` adds report.html."""
        return self._do("run")

    def check(self) -> Result:
        """Each pulsar's health. Files that cannot be used are listed under `errors`."""
        return self._do("check")

    def compare(self) -> Result:
        """The statistics and the reconstruction for each of several ephemerides and timescales."""
        return self._do("compare")

    def kernel(self) -> Result:
        """The weights of the combinations."""
        return self._do("kernel")

    def combine(self) -> Result:
        """The combinations I(t), with errors and measured leakage."""
        return self._do("combine")

    def reconstruct(self) -> Result:
        """The clock and ephemeris errors."""
        return self._do("reconstruct")

    def sensitivity(self) -> Result:
        """Sensitivity curves with and without cancelling."""
        return self._do("sensitivity")

    def xcorr_snr(self) -> Result:
        """The cross-correlation statistics of a background."""
        return self._do("xcorr_snr")

    def posterior(self) -> Result:
        """The posterior of a background and of each pulsar's red noise; see `Result.chains`."""
        return self._do("posterior")

    def search(self) -> Result:
        """The search for single sources."""
        return self._do("search")
