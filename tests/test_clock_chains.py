"""Every TOA gets its whole chain of clock corrections, or an error."""

from unittest import mock

import numpy as np
import pytest

from ptacancel.core.errors import PtacancelError
from ptacancel.timing.references import downloads
from ptacancel.timing.references.clock_files import read_clock
from ptacancel.timing.references.clocks import Clocks
from ptacancel.timing.references.files import TAI, ReferenceFiles
from ptacancel.timing.references.sites import site_of
from tests.timing_support import PAR, tim_lines, write_clocks, write_pair


def constant(folder, name, header, seconds):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"# {header}\n50000 {seconds}\n60000 {seconds}\n")


def correction(code, *folders):
    """At MJD 55000, where that of `write_clocks` from GPS is zero. In microseconds."""
    clocks = Clocks(ReferenceFiles(folders, offline=True))
    chain = clocks.chain(site_of(code, "here", tempo2=True), TAI)
    return round(1e6 * clocks.correction(chain, np.array([55000.0]))[0], 6), clocks.notes


def test_the_first_folder_that_has_a_file_wins(tmp_path):
    general, own = write_clocks(tmp_path / "general"), tmp_path / "own"
    constant(own, "pks2gps.clk", "UTC(PKS) UTC(GPS)", 7e-6)
    assert [correction("pks", *order)[0] for order in ((own, general), (general, own))] == [7, 1]


def test_the_index_names_the_live_copy(tmp_path):
    write_clocks(tmp_path / "T2runtime/clock")
    constant(tmp_path, "clock/pks2gps.clk", "UTC(PKS) UTC(GPS)", 7e-6)
    assert correction("pks", tmp_path)[0] == 1
    (tmp_path / "index.txt").write_text("# File\nclock/pks2gps.clk 7.0 ---\n")
    assert correction("pks", tmp_path)[0] == 7


@pytest.mark.parametrize(("header", "sign"), [("UTC(SRT) UTC(GPS)", 1), ("UTC(GPS) UTC(SRT)", -1)])
def test_a_header_says_which_way_a_file_runs(tmp_path, header, sign):
    constant(write_clocks(tmp_path), "srt2gps.clk", header, 3e-6)
    assert correction("srt", tmp_path)[0] == 3 * sign


def test_headers_lead_on_to_gps_or_the_gap_is_named(tmp_path):
    constant(write_clocks(tmp_path), "pks2gps.clk", "UTC(PKS) UTC(AUS)", 1e-6)
    with pytest.raises(PtacancelError, match=r"lead to UTC\(AUS\)"):
        correction("pks", tmp_path)
    constant(tmp_path, "aus2gps.clk", "UTC(AUS) UTC(GPS)", 2e-6)
    assert correction("pks", tmp_path)[0] == 3


def test_a_site_without_a_listed_file_takes_one_by_its_header_or_says_so(tmp_path):
    seconds, notes = correction("narrabri", write_clocks(tmp_path))
    assert seconds == 0 and "no clock file for narrabri" in notes.warnings[0]
    constant(tmp_path, "any.clk", "UTC(NARRABRI) UTC(GPS)", 4e-6)
    seconds, notes = correction("narrabri", tmp_path)
    assert seconds == 4 and not notes.warnings


def test_a_last_row_counts_after_steps_and_not_after_measurements(tmp_path):
    def last_date(values):
        rows = "".join(f"{55000 + day} {value}\n" for day, value in enumerate(values))
        return read_clock(f"# UTC(A) UTC(GPS)\n{rows}99999 0\n", tmp_path / "a.clk").dates[-1]

    assert last_date([1e-6, 1e-6, 1e-6, 0, 0, 0]) == 99999
    assert last_date(1e-6 * np.arange(6)) == 55005


def test_every_short_file_is_named_and_accepted_alone(cli, tmp_path):
    write_clocks(tmp_path, last=55300)
    (tmp_path / "gbt2gps.clk").write_text("# UTC(GBT) UTC(GPS)\n50000 0\n55500 1e-6\n")
    later = [line.replace(".0000000000000", ".1") for line in tim_lines(site="gbt")]
    par, _ = write_pair(tmp_path, PAR, tim_lines(site="pks") + later)
    arguments = par, "--clock-dir", tmp_path

    def short(*accepted, status=1):
        flags = [part for name in accepted for part in ("--extrapolate-clock", name)]
        output = cli("check", *arguments, *flags, status=status).output
        return [line for line in output.split("\n") if "Past the end" in line]

    assert len(short()) == 2 and "J1200+1000 (10 TOAs)" in "".join(short())
    (left,) = short("pks2gps.clk")
    assert "time_gbt.dat" in left
    assert not short("pks2gps.clk", "time_gbt.dat", status=0)


@pytest.mark.parametrize(
    "row",
    [
        "55000.5,2e-6",
        "55000.5, 2e-6, note",
        "55000,5;0,000002",
        "55000,5\t2,0D-6",
        '"55000.5","2e-6"',
    ],
)
def test_a_row_is_read_as_a_spreadsheet_saved_it(tmp_path, row):
    table = read_clock(f"# UTC(PKS) UTC(GPS)\n54000 0\n{row}\n56000 0\n", tmp_path / "a.clk")
    assert (table.dates[1], table.seconds[1]) == (55000.5, 2e-6) and not table.notes.warnings


def test_no_row_is_skipped_in_silence(tmp_path):
    text = "# UTC(PKS) UTC(GPS)\nMJD offset\n54000 0\nx55000 1e-6\n56000 0\n"
    notes = read_clock(text, tmp_path / "a.clk").notes
    assert notes.warnings[0].endswith("skipped: 4") and notes.adaptations[0].endswith("skipped: 2")
    with pytest.raises(PtacancelError, match="line 4 has a date and no correction"):
        read_clock(text.replace("x55000 ", "55000:"), tmp_path / "a.clk")
    rows = (f"{mjd:9.2f}{0:12.3f}{1:12.3f} 1" for mjd in (54000, 55000, 56000))
    text = "\n".join(rows).replace(" 55000.00", "55000,00 ")
    assert read_clock(text, tmp_path / "time.dat").notes.warnings[0].endswith("skipped: 2")


@pytest.mark.parametrize("seconds", [0, 1e-6])
def test_toas_before_a_clock_file_matter_unless_it_is_all_zeros(cli, tmp_path, seconds):
    clocks = write_clocks(tmp_path / "clocks")
    (clocks / "pks2gps.clk").write_text(f"# UTC(PKS) UTC(GPS)\n55200 0\n65000 {seconds}\n")
    write_pair(tmp_path, PAR, tim_lines(site="pks"))
    said = cli("check", "pulsar.par", "--clock-dir", clocks, status=int(seconds > 0)).stderr
    assert ("Before the start" in said) == bool(seconds) and "newer" not in said


@pytest.mark.parametrize(
    ("error", "words"),
    [(KeyError("pks2gps.clk"), "does not list it"), (OSError("proxy refused"), "proxy refused")],
)
def test_fetch_says_why_a_file_is_missing_and_where_to_get_it(monkeypatch, error, words):
    monkeypatch.setattr(downloads, "get_clock_correction_file", mock.Mock(side_effect=error))
    monkeypatch.setattr(downloads, "download_clock_file", downloads.download_clock_file.__wrapped__)
    with pytest.raises(PtacancelError, match=f"{words}.*release's own clock files") as caught:
        ReferenceFiles(fetching=True).clock_file("pks2gps.clk")
    assert "ptacancel fetch" not in str(caught.value)
