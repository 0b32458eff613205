"""The public Python interface."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ptacancel.output.result import Result
from ptacancel.pipeline.jobs.combine import combine
from ptacancel.pipeline.jobs.kernel import kernel
from ptacancel.pipeline.jobs.reconstruct import reconstruct
from ptacancel.pipeline.jobs.search import search
from ptacancel.pipeline.jobs.sensitivity import sensitivity
from ptacancel.pipeline.jobs.xcorr import xcorr_snr
from ptacancel.pipeline.session import Session
from ptacancel.pipeline.settings import resolve_settings

__all__ = ["Analysis", "Result"]


class Analysis:
    """An array and its settings. The data are read once, when first needed.

    `options` are the config keys, and win over `config`. Unlike on the command line `jobs` is 1
    unless given: more processes need the calling script to have a `__main__` guard.
    """

    def __init__(
        self, *inputs: str | Path, config: str | Path | None = None, **options: Any
    ) -> None:
        given = {"jobs": 1, **options, **({"inputs": inputs} if inputs else {})}
        self._session = Session(resolve_settings(Path(config) if config else None, given))

    def _do(self, job: Callable[[Session], Result]) -> Result:
        with self._session.workspace.running():
            return job(self._session)

    def kernel(self) -> Result:
        """The weights of the combinations."""
        return self._do(kernel)

    def combine(self) -> Result:
        """The combinations I(t), with errors and measured leakage."""
        return self._do(combine)

    def reconstruct(self) -> Result:
        """The clock and ephemeris errors."""
        return self._do(reconstruct)

    def sensitivity(self) -> Result:
        """Sensitivity curves with and without cancelling."""
        return self._do(sensitivity)

    def xcorr_snr(self) -> Result:
        """The four cross-correlation statistics."""
        return self._do(xcorr_snr)

    def search(self) -> Result:
        """The search for single sources."""
        return self._do(search)
