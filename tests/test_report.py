"""run and compare on the sample, and the report in a real browser."""

import dataclasses
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from click.testing import CliRunner
from playwright.sync_api import sync_playwright

from ptacancel.cli.main import main
from ptacancel.core.treatment import SERIES
from tests.support import (
    SAMPLE,
    read_json,
    rms,
    simulated,
    without_unmeasurable,
    write_array,
)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = CliRunner().invoke(
        main, ["run", str(SAMPLE), "--offline", "-j", "1", "-o", str(folder)]
    )
    assert result.stderr.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    return folder


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("CI"):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


def opened(browser, path, width=1100):
    page, requests = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    return page


def test_the_demo_recovers_what_was_injected(demo, measured):
    found, truth = Table.read(demo / "reconstruction.ecsv"), Table.read(SAMPLE / "truth.ecsv")
    for name in SERIES:
        injected = np.interp(found["mjd"], truth["mjd"], truth[name])
        expected = without_unmeasurable(found["mjd"], injected, np.isfinite(found[name]))
        assert rms((found[name] - expected) / found[f"{name}_err"]) < 1.6
        assert np.nansum(found[name] * expected) > 0.75 * rms(found[name]) * rms(expected) * len(
            found
        )
    blind = read_json(demo / "xcorr.json")["kernel_blind"]
    assert abs(blind["amp2"] - 2e-14**2) < blind["sigma_with_signal"]
    measured("demo: kernel_blind S/N", blind["snr"], "4.02")
    answers = [each["answer"] for each in read_json(demo / "run.json")["answers"]]
    assert "survives" in answers[1] and answers[3].count("is detected") == 2


def test_run_gives_what_the_single_commands_do(demo, cli):
    for command, name in (
        ("combine", "combinations"),
        ("reconstruct", "reconstruction"),
        ("sensitivity", "sensitivity"),
    ):
        cli(command, SAMPLE)
        alone = Path(f"out/{name}.ecsv").read_bytes()
        assert alone == (demo / f"{name}.ecsv").read_bytes()


@pytest.mark.parametrize("width", [380, 1100])
def test_report_opens_offline_with_every_picture(demo, browser, width):
    page = opened(browser, demo / "report.html", width)
    assert page.locator("#answers dt").first.inner_text() == "Is there a correlated signal?"
    assert page.locator("#answers").bounding_box()["y"] < 250
    wanted = {
        "sky",
        "coverage",
        "combinations",
        "reconstruction",
        "sensitivity",
        "xcorr_binned",
        "xcorr_nulls",
    }
    for name in wanted:
        assert page.locator(f"#figure-{name} img").evaluate("image => image.naturalWidth") > 500
    assert page.locator("#pulsars tr").count() == 13
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not {"None", "nan"} & set(page.inner_text("body").split())


def test_text_from_files_stays_text(cli, tmp_path, browser):
    name, pulsars = "<b>$\\bad{$</b><script>x</script>", simulated(n_pulsars=5, years=4)
    pulsars[0] = dataclasses.replace(pulsars[0], name=name, noise={f"{name}_<i>key</i>": 1})
    cli("run", write_array(pulsars, tmp_path / "data"), "--nulls", 20)
    page = opened(browser, tmp_path / "out/report.html")
    assert name in page.inner_text("#pulsars") and "<i>key</i>" in page.inner_text("#warnings + ul")
    assert page.locator("script, b, i").count() == 0
    assert "too few pulsars" in page.inner_text("#statistics")


def test_compare_recovers_the_published_differences(cli, tmp_path):
    days = np.arange(50000, 60000, 10)
    rows = "".join(f"{day} {32.184027 + 1e-6 * np.sin(day / 200):.12f}\n" for day in days)
    (tmp_path / "tai2tt_bipm2021.clk").write_text(f"# TAI TT(BIPM2021)\n{rows}")
    references = "--ephem", "DE440,DE421", "--clock", "TT(TAI)", "--clock", "TT(BIPM2021)"
    found = json.loads(
        cli("compare", SAMPLE, *references, "--clock-dir", ".", "--json", "--plots").stdout
    )
    assert len(found["runs"]) == 4 and found["runs"][0]["kernel_blind"]["snr"] > 3
    assert found["snr_range"]["kernel_blind"] < 0.01 < 0.3 < found["snr_range"]["standard"]
    assert min(found["runs"][3]["correlations"].values()) > 0.99
    assert {"de421.bsp", "de440.bsp"} < set(found["provenance"]["input_hashes"])


def test_compare_needs_choices_and_par_files(cli, feathers):
    assert "Nothing to compare" in cli("compare", SAMPLE, status=2).stderr
    assert "par and tim" in cli("compare", feathers, "--ephem", "DE440,DE421", status=1).stderr
