"""Hand each job its input, which is read and prepared once."""

import importlib
from functools import cached_property

from ptacancel.core.constants import FORMATS, TABLE_SUFFIXES
from ptacancel.core.correlations import Correlation
from ptacancel.core.spectra import PowerSpectrum
from ptacancel.pipeline.prepared import PreparedArray, prepare
from ptacancel.pipeline.release import Release, read_release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.record import Found

# What each job takes before the settings and the workspace. The rest take only those two.
_ON_THE_ARRAY = {
    "run",
    "kernel",
    "combine",
    "reconstruct",
    "sensitivity",
    "xcorr_snr",
    "search",
    "posterior",
}
_ON_THE_RELEASE = {"ingest", "inject", "fit_noise"}


class Runner:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.workspace = Workspace(settings)

    @cached_property
    def release(self) -> Release:
        return read_release(self.settings, self.workspace)

    @cached_property
    def prepared(self) -> PreparedArray:
        return prepare(self.release, self.settings, self.workspace)

    def do(self, name: str, sought: tuple[Correlation, PowerSpectrum] | None = None) -> Found:
        """A job is the function `name` in the module `name` of `ptacancel.pipeline.jobs`.

        `sought` is the background, for a job on the array.
        """
        settings, workspace = self.settings, self.workspace
        module = importlib.import_module(f"ptacancel.pipeline.jobs.{name}")
        suffixes = {path.suffix.lower() for path in settings.inputs}
        if name == "kernel" and suffixes & set(TABLE_SUFFIXES) and not suffixes & set(FORMATS):
            name = "kernel_of_table"
        job = getattr(module, name)
        with workspace.running():
            if name in _ON_THE_ARRAY:
                prepared = self.prepared.seeking(*sought) if sought else self.prepared
                return job(prepared, settings, workspace)
            if name in _ON_THE_RELEASE:
                refits = name != "fit_noise" and any(d.awaits_refit for d in self.release.datasets)
                return job(self.prepared.release if refits else self.release, settings, workspace)
            return job(settings, workspace)
