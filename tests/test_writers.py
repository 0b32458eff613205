"""Who wrote a par file, what follows from that, and the lines that stop a run."""

import numpy as np
import pytest

from ptacancel.core.errors import PtacancelError
from ptacancel.timing.formats.parfile import read_par
from ptacancel.timing.formats.writers import writer_of
from tests.support import dense_covariance, noise_of, read_json
from tests.timing_support import ORBIT, PAR, difference, tim_lines, timed, write_pair

TEMPO2 = PAR + "EPHVER 5\nUNITS TDB\n"
BY_PINT = "# Created: 2026-01-01\n# PINT_version: 1.1.8\n" + PAR


@pytest.mark.parametrize(
    ("par", "program"),
    [
        (TEMPO2, "tempo2"),
        (PAR + "EPHVER 2\n", "tempo2"),
        (PAR + "UNITS TCB\n", "tempo2"),
        (PAR + "SOLARN0 0\nT2CMETHOD TEMPO\n", "tempo"),
        (BY_PINT + "UNITS TCB\n", "PINT"),
        (PAR + "CHI2 3\nSOLARN0 0\n", "PINT"),
        (PAR, "PINT"),
    ],
)
def test_the_writer_is_told_by_its_marks(tmp_path, par, program):
    lines = read_par(write_pair(tmp_path, par)[0])
    assert writer_of(lines).program == program
    assert writer_of(lines, "tempo").program == "tempo"


def test_the_choice_is_reported_and_can_be_overridden(cli, tmp_path):
    par, _ = write_pair(
        tmp_path, tim=[*tim_lines(), "CHIME_1 1400 55700.0 1 coe", " x 1400 55800.0 1 coe"]
    )
    for flags, count, words in (([], 22, "as PINT"), (["--writer", "tempo2"], 21, "as asked")):
        assert words in cli("check", par, *flags).output
        assert read_json("out/check.json")["pulsars"][0]["n_toas"] == count


@pytest.mark.parametrize(
    "line",
    ["GWM_AMP 1e-14", "PMRV 3 1", "DSHK 1.2", "SIFUNC 1", "NO_SS_SHAPIRO 1", "PB2DOT 1e-20"],
)
def test_a_line_that_cannot_be_computed_stops_the_run(cli, tmp_path, line):
    key, plain = line.split()[0], f"{TEMPO2}BINARY ELL1\n{ORBIT}"
    par, _ = write_pair(tmp_path, f"{plain}{line}\n")
    output = cli("ingest", par, status=1).output
    assert f"pulsar.par, line 19: {key}" in output and f"--ignore-key {key}" in output
    assert f"{key} is ignored" in cli("ingest", par, "--ignore-key", key.lower()).output


def test_idle_and_meaningless_keys_change_nothing(tmp_path):
    pulsar = timed(tmp_path, TEMPO2 + "GWM_AMP 0\nCOLOUR 3\nS1400 2\n")
    assert not difference(pulsar, timed(tmp_path, TEMPO2)).any()
    assert [text for text in pulsar.notes.warnings if "key" in text] == [
        "the par-file key COLOUR means nothing to tempo2, so it is not used"
    ]


def test_what_tempo_obeys_and_pint_does_not_is_refused(tmp_path):
    with pytest.raises(PtacancelError, match="line 12: PPNGAMMA"):
        timed(tmp_path, PAR + "SOLARN0 0\nPPNGAMMA 0.5\n")
    with pytest.raises(PtacancelError, match="line 2: tempo obeys DITHER"):
        timed(tmp_path, PAR + "SOLARN0 0\n", ["DITHER 1", *tim_lines()])


@pytest.mark.parametrize(("par", "variance"), [(TEMPO2, 5e-12), (BY_PINT, 1e-12)])
def test_only_tempo2_gives_ecorr_to_a_lone_toa(tmp_path, par, variance):
    pulsar = timed(tmp_path, par + "ECORR -f A 2\n", tim_lines(flags="-f A"))
    covariance = dense_covariance(pulsar, noise_of(pulsar, 1e8))
    np.testing.assert_allclose(covariance, variance * np.eye(20), atol=1e-20)


def test_the_writer_sets_the_units_of_a_dm_amplitude(tmp_path):
    lines = "TNDMAMP -13\nTNDMGAM 2\nTNDMC 5\n"
    temponest, enterprise = (
        noise_of(timed(tmp_path, par + lines), 1e8).processes[0].spectrum.rms
        for par in (TEMPO2, BY_PINT)
    )
    np.testing.assert_allclose(temponest / enterprise, 0.02304, rtol=1e-3)


def test_tempo2_skips_a_flag_on_a_line_of_its_own(tmp_path):
    lines = [part for line in tim_lines() for part in (line, " -padd 0.2")]
    pulsar = timed(tmp_path, TEMPO2, lines)
    assert not difference(pulsar, timed(tmp_path, TEMPO2)).any()
    assert any("20 lines without a TOA" in text for text in pulsar.notes.warnings)
    with pytest.raises(PtacancelError, match="line 3"):
        timed(tmp_path, BY_PINT, lines)


def test_pints_chromatic_index_belongs_to_its_delay_too(tmp_path):
    tim, par = tim_lines(subbands=3), BY_PINT + "CM 1e3\nTNCHROMIDX {}\n"
    for index in (3, 4):
        pulsar = timed(tmp_path, par.format(index), tim)
        change = difference(pulsar, timed(tmp_path, BY_PINT, tim))
        expected = -1e3 / 2.41e-4 * pulsar.radio_frequencies**-index
        np.testing.assert_allclose(change, expected - expected[0], atol=1e-9)
