import os
import shutil

import pytest
from click.testing import CliRunner
from hypothesis import settings

from ptacancel.cli.main import main
from ptacancel.running.executor import blas_threads
from tests.support import SAMPLE, simulated, write_array

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, shared by xdist's workers, and never the user's own."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with pytest.MonkeyPatch.context() as patch, blas_threads(1):
        patch.setenv("PTACANCEL_CACHE_DIR", str(root / "cache"))
        patch.delenv("PINT_CLOCK_OVERRIDE", raising=False)
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, offline, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments, status=0):
        defaults = ["--jobs", "1", "--no-plots", "--offline"]
        result = CliRunner().invoke(main, [command, *defaults, *map(str, arguments)])
        assert result.exit_code == status, result.output
        assert "The run failed" not in result.output  # the message of an unforeseen error
        assert result.exception is None or isinstance(result.exception, SystemExit)
        return result

    return run


@pytest.fixture(scope="session")
def feathers(tmp_path_factory):
    """Twelve pulsars with clock and ephemeris errors and a background."""
    return write_array(simulated(), tmp_path_factory.mktemp("feathers"))


@pytest.fixture
def five_pairs(tmp_path):
    """A copy of five of the sample's par/tim pairs."""
    folder = tmp_path / "data"
    folder.mkdir()
    for par in sorted(SAMPLE.glob("*.par"))[::2][:5]:
        shutil.copy(par, folder)
        shutil.copy(par.with_suffix(".tim"), folder)
    return folder


@pytest.fixture
def measured(record_property):
    """Records a figure for the end of the run, and returns it."""

    def record(label, value):
        record_property(label, f"{value:.4g}")
        return value

    return record


def pytest_terminal_summary(terminalreporter):
    reports = sorted(terminalreporter.getreports("passed"), key=lambda report: report.nodeid)
    if figures := [figure for report in reports for figure in report.user_properties]:
        terminalreporter.section("measured")
        for label, value in figures:
            terminalreporter.line(f"{label}: {value}")
