import os
import re
import shutil
from decimal import Decimal

import pytest
from click.testing import CliRunner
from hypothesis import settings

from ptacancel.cli.main import main
from ptacancel.running.executor import blas_threads
from tests.chance import (
    SEED,
)
from tests.support import PAGES, SAMPLE, simulated, write_array

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, shared by xdist's workers, and never the user's own."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with pytest.MonkeyPatch.context() as patch, blas_threads(1):
        patch.setenv("PTACANCEL_CACHE_DIR", str(root / "cache"))
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # for the programs that tests run
            patch.setenv(name, "1")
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
    """Records a figure for the end of the run, and returns it.

    `stated` is the docs' text for it, such as "0.725", "under 0.001" or "above 0.997". The docs
    must hold that text, and the figure must agree to its last digit. A figure that is `drawn` at
    random is held to it only under the default seed.
    """
    misstated = []

    def record(label, value, stated=None, drawn=False):
        record_property(label, f"{value:.4g}")
        if stated is not None and not (drawn and SEED) and not is_as_stated(value, stated):
            misstated.append(f"{label} is {value:.4g}; the docs must say so, not '{stated}'")
        return value

    yield record
    if misstated:
        pytest.fail("\n".join(misstated), pytrace=False)


def is_as_stated(value, stated):
    if stated not in " ".join(" ".join(page.read_text().split()) for page in PAGES):
        return False
    number = Decimal(re.search(r"-?\d[\d.]*(e-?\d+)?", stated)[0])
    if stated.startswith(("under", "within", "at most")):
        return value <= float(number)
    if stated.startswith(("above", "at least")):
        return value >= float(number)
    return abs(value - float(number)) <= 0.55 * 10.0 ** number.as_tuple().exponent


def pytest_terminal_summary(terminalreporter):
    reports = sorted(terminalreporter.getreports("passed"), key=lambda report: report.nodeid)
    if figures := [figure for report in reports for figure in report.user_properties]:
        terminalreporter.section("measured")
        for label, value in figures:
            terminalreporter.line(f"{label}: {value}")
