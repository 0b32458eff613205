"""Clock files and ephemerides, offline and on."""

import functools
import http.server
import socket
import threading

import numpy as np
import pytest
from pint.observatory import global_clock_corrections

from ptacancel.core.errors import PtacancelError
from ptacancel.timing.bridge.engine import time_pulsar
from ptacancel.timing.references import downloads
from ptacancel.timing.references.files import TAI, ReferenceFiles, newest_timescale
from tests.support import read_json
from tests.timing_support import PAR, difference, tim_lines, timed, write_clocks, write_pair


@pytest.fixture
def no_network(monkeypatch):
    attempts = []
    for owner, name in ((socket.socket, "connect"), (socket, "getaddrinfo")):
        monkeypatch.setattr(owner, name, lambda *arguments: attempts.append(arguments) or 1 / 0)
    yield
    assert not attempts


@pytest.fixture
def parkes(tmp_path):
    return write_pair(
        tmp_path, PAR + "CLK TT(BIPM2021)\nCORRECT_TROPOSPHERE Y\n", tim_lines(site="pks")
    )[0]


@pytest.mark.parametrize("layout", ["", "T2runtime/clock", "clock"])
def test_clock_folder_layouts_work_with_no_connection(cli, parkes, tmp_path, layout, no_network):
    write_clocks(tmp_path / "clocks" / layout)
    cli("check", parkes, "--clock-dir", "clocks", "--cache-dir", "cache")
    used = {clock["file"] for clock in read_json("out/check.json")["pulsars"][0]["clock_coverage"]}
    assert used == {"gps2utc.clk", "tai2tt_bipm2021.clk", "pks2gps.clk"}


def test_a_tempo2_folder_stands_in_for_tempos_files(tmp_path):
    tim = tim_lines(site="gbt")
    with_drift = timed(write_clocks(tmp_path), tim=tim)
    (tmp_path / "gbt2gps.clk").write_text("# UTC(GBT) UTC(GPS)\n50000 0\n60000 0\n")
    change = difference(with_drift, timed(tmp_path, tim=tim))
    np.testing.assert_allclose(change, 1e-8 * 31.25 * np.arange(20), rtol=0.01)


def test_missing_files_are_named_with_their_source(cli, parkes, no_network):
    message = cli("ingest", parkes, status=1).stderr
    assert all(
        w in message for w in ("pks2gps.clk", "gps2utc.clk", "pulsar-clock-corrections", "fetch")
    )
    assert "de436.bsp" in cli("ingest", parkes, "--ephem", "DE436", status=1).stderr
    assert "not an SPK" in cli("ingest", parkes, "--ephem", parkes, status=1).stderr


def test_toas_past_an_observatorys_clock_file_stop_the_run(cli, parkes, tmp_path):
    arguments = parkes, "--clock-dir", write_clocks(tmp_path / "clocks", last=55300)
    assert "pks2gps.clk covers MJD 50000 to 55300" in cli("ingest", *arguments, status=1).stderr
    assert "(10 TOAs)" in cli("ingest", *arguments, "--allow-clock-extrapolation").stderr


def test_toas_past_the_earth_rotation_table_are_reported(tmp_path):
    tim = [line.replace(" 55", " 75") for line in tim_lines(site="axis")]
    assert "20 TOAs are past the Earth-rotation table" in timed(tmp_path, tim=tim).notes.warnings[0]


def test_ephemeris_a_then_b_then_a(tmp_path):
    first, other, again = (timed(tmp_path, ephemeris=name) for name in ("DE440", "DE421", "DE440"))
    assert np.array_equal(first.residuals, again.residuals)
    assert np.abs(difference(first, other)).max() > 1e-8


def test_short_long_double_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("ptacancel.timing.bridge.toas.np.longdouble", np.float64)
    with pytest.raises(PtacancelError, match="long double"):
        timed(tmp_path)


def test_newest_timescale():
    assert (
        newest_timescale(["TT(BIPM06)", "tt(bipm2015)", "TT(TAI)", "UTC(NIST)", ""])
        == "TT(BIPM2015)"
    )
    assert newest_timescale(["UNCORR", ""]) == "TT(TAI)"


@pytest.fixture
def clock_server(tmp_path, monkeypatch):
    """The clock repository on loopback, with PINT's own downloads pointed at it."""
    root = write_clocks(tmp_path / "server")
    (root / "index.txt").write_text("".join(f"{path.name} 7.0 ---\n" for path in root.iterdir()))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, module = (
            f"http://127.0.0.1:{server.server_port}/",
            "pint.observatory.global_clock_corrections",
        )
        monkeypatch.setattr(f"{module}.global_clock_correction_url_base", url)
        monkeypatch.setattr(f"{module}.global_clock_correction_url_mirrors", [url])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.setenv("ASTROPY_CACHE_DIR", str(tmp_path))
        yield root
        server.shutdown()
    downloads.download_clock_file.cache_clear()


def test_fetch_saves_what_an_offline_run_needs(cli, parkes, clock_server):
    cli("check", parkes, "--no-offline", "-o", "online")
    cli("fetch", parkes, "--no-offline", "--ephem", "DE421", "-o", "saved")
    assert read_json("saved/fetch.json")["files"] == [
        "gps2utc.clk",
        "pks2gps.clk",
        "tai2tt_bipm2021.clk",
        "de421.bsp",
    ]
    cli("check", parkes, "--clock-dir", "saved", "--cache-dir", "other", "-o", "offline")
    assert read_json("online/check.json")["pulsars"] == read_json("offline/check.json")["pulsars"]


def test_a_downloaded_ephemeris_can_be_used(tmp_path, clock_server, monkeypatch):
    files = ReferenceFiles()
    (clock_server / "de999.bsp").symlink_to(files.ephemeris("DE421").path)
    url = global_clock_corrections.global_clock_correction_url_base
    monkeypatch.setattr(downloads, "ephemeris_mirrors", [url])
    pulsar = time_pulsar(*write_pair(tmp_path), files.ephemeris("DE999"), TAI, files).pulsar
    assert np.array_equal(pulsar.residuals, timed(tmp_path, ephemeris="DE421").residuals)
