import numpy as np
import pytest

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.timing.formats.timfile import read_tim
from tests.timing_support import PAR, difference, tim_lines, timed


def toa(name, flags="", error="1.0"):
    return f"{name} 1400 55000.5 {error} ao {flags}\n"


def read(folder, text, **included):
    for name, content in {"main": text, **included}.items():
        (folder / f"{name}.tim").write_text(content)
    notes = Notes()
    return read_tim(folder / "main.tim", notes), notes


def test_a_dot_in_column_42_is_not_parkes_format(tmp_path):
    line = " " + "x" * 24 + " 1440.0000 55000.123456789012345 0.5 pks " + "-f long_enough " * 3
    assert line[41] == "."
    tim, _ = read(tmp_path, f"FORMAT 1\n{line}\n")
    assert (tim.day_fraction[0], tim.errors[0], tim.sites[0]) == (0.123456789012345, 0.5, "pks")


def test_names_that_start_like_commands_are_toas(tmp_path):
    names = ["sim_1", "time.ar", "end", "JUMP", "mode2", "c01", "c", "a", "info"]
    tim, _ = read(tmp_path, "FORMAT 1\n" + "".join(map(toa, names)))
    assert list(tim.flags["name"]) == names


def test_comment_styles(tmp_path):
    comments = [
        "C " + toa("x"),
        "CC two\n",
        "c lower case\n",
        "# hash\n",
        "  # indented\n",
    ]
    tim, _ = read(tmp_path, "FORMAT 1\n" + "".join(comments) + toa("kept", "-f A # -f B"))
    assert (list(tim.flags["name"]), list(tim.flags["f"])) == (["kept"], ["A"])


def test_flags_without_values_and_repeated_flags(tmp_path):
    tim, notes = read(
        tmp_path, "FORMAT 1\n" + toa("a", "-projid -beconfig -to -1e-6 -j A -j B -end")
    )
    assert (tim.time_offsets[0], tim.flags["j"][0], tim.flags["j#2"][0]) == (-1e-6, "B", "A")
    assert len(notes.adaptations) == 4


def test_commands_in_an_included_format_1_file_stay_in_it(tmp_path):
    inner = "FORMAT 1\n" + toa("b") + "TIME 5\n" + toa("c1") + "END\n" + toa("dropped")
    text = "FORMAT 1\nTIME 1\n" + toa("a") + "INCLUDE inner.tim\nTIME 1\n" + toa("d")
    text += "SKIP\nINCLUDE absent.tim\nTIME 9\n" + toa("skipped") + "NOSKIP\n" + toa("e")
    tim, notes = read(tmp_path, text, inner=inner)
    assert dict(zip(tim.flags["name"], tim.time_offsets, strict=True)) == {
        "a": 1,
        "b": 0,
        "c1": 5,
        "d": 2,
        "e": 2,
    }
    assert {"1 TOAs left out: after END", "1 TOAs left out: between SKIP and NOSKIP"} < set(
        notes.adaptations
    )
    assert "PINT would carry them" in notes.warnings[0]


PRINCETON = "3" + " " * 14 + " 1410.000" + " 55000.1234567890123" + "    1.250\n"
PARKES = (
    " "
    + "name".ljust(24)
    + " 1410.000"
    + "  55000.1234567890123"
    + "    0.25"
    + "    1.25"
    + " " * 8
    + "7\n"
)
ITOA = "1200+10  " + "55000.1234567890123" + "  1.25" + "  1410.0000" + "  0.000000" + "  AO\n"


@pytest.mark.parametrize(
    ("line", "site", "phase"), [(PRINCETON, "3", 0), (PARKES, "7", 0.25), (ITOA, "AO", 0)]
)
def test_fixed_width_formats_and_tempos_scope(tmp_path, line, site, phase):
    tim, _ = read(tmp_path, "TIME 2\nINCLUDE old.tim\n", old=line)
    assert (tim.day[0], tim.day_fraction[0], tim.radio_frequencies[0]) == (
        55000,
        0.1234567890123,
        1410,
    )
    assert (tim.errors[0], tim.sites[0], tim.phase_offsets[0], tim.time_offsets[0]) == (
        1.25,
        site,
        phase,
        2,
    )


def test_error_commands_follow_tempo2s_order(tmp_path):
    text = "FORMAT 1\nEFAC 2\nEQUAD 4\n" + toa("a", error="3") + "EMAX 9\n" + toa("b", error="3")
    tim, notes = read(tmp_path, text)
    assert list(tim.errors) == [10]
    assert "1 TOAs left out: outside EMIN, EMAX, FMIN or FMAX" in notes.adaptations


@pytest.mark.parametrize(("flag", "seconds"), [("-addsat 1", 1), ("-padd 1e-4", 1), ("-radd 1", 1)])
def test_offsets_move_the_residual(tmp_path, flag, seconds):
    tim = tim_lines()
    tim[5] += flag
    change = difference(timed(tmp_path, tim=tim), timed(tmp_path))
    np.testing.assert_allclose(change, seconds * np.eye(20)[5], atol=2e-4)


def test_tim_file_jumps_are_fitted_and_order_is_immaterial(tmp_path):
    lines = tim_lines()
    pulsar = timed(
        tmp_path, PAR + "JUMP_1 1e-3 1\n", [*lines[10:], "JUMP", *lines[:10][::-1], "JUMP"]
    )
    np.testing.assert_allclose(
        difference(pulsar, timed(tmp_path)), np.repeat([0, -1e-3], 10), atol=1e-10
    )
    column = pulsar.design[:, pulsar.model["parameters"].index("JUMP1")]
    assert list(column != 0) == [True] * 10 + [False] * 10


def test_pulse_numbers_are_obeyed(tmp_path):
    tim = [f"{line} -pn {270 * row + (row > 9)}" for row, line in enumerate(tim_lines())]
    pulsar = timed(tmp_path, PAR + "TRACK -2\n", tim)
    np.testing.assert_allclose(
        difference(pulsar, timed(tmp_path)), np.repeat([0, -1e4], 10), atol=1e-3
    )
    assert "phase connection" in pulsar.notes.warnings[0]


def test_wideband_dms_are_read(tmp_path):
    par = PAR.replace("DM 10", "DM 10 1") + "DMJUMP -fe A 0 1\nDMEFAC -fe A 2\n"
    pulsar = timed(tmp_path, par, tim_lines(flags="-fe A -pp_dm 10.002 -pp_dme 1e-4"))
    np.testing.assert_allclose(pulsar.dispersion.residuals, 0.002)
    np.testing.assert_allclose(pulsar.dispersion.errors, 2e-4)
    columns = dict(zip(pulsar.model["parameters"], pulsar.dispersion.design[0], strict=True))
    assert (columns["DM"], abs(columns["DMJUMP1"]), columns["F0"]) == (1, 1, 0)
    assert pulsar.design[0, pulsar.model["parameters"].index("DM")] > 0  # the same sign for both


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (toa("a", error="0"), "line 2.*error is 0"),
        (toa("a", error="nan"), "line 2.*not a finite"),
        ("a 1400 550", "line 2.*truncated"),
        ("a 1400 5500.1 1 ao\n", "line 2.*plausible"),
        (toa("a", "-addsat x"), "line 2, -addsat"),
        ("INCLUDE absent.tim\n", "line 2.*missing"),
        ("INCLUDE main.tim\n", "line 2.*loop"),
        ("", "no TOAs"),
    ],
)
def test_bad_lines_are_named(tmp_path, text, words):
    with pytest.raises(PtacancelError, match=words):
        read(tmp_path, "FORMAT 1\n" + text)


@pytest.mark.parametrize(("depth", "copies"), [(30, 1), (15, 2)])
def test_runaway_includes_are_refused(tmp_path, depth, copies):
    chain = {f"n{level}": f"INCLUDE n{level + 1}.tim\n" * copies for level in range(depth)}
    with pytest.raises(PtacancelError, match="INCLUDE limits"):
        read(tmp_path, "INCLUDE n0.tim\n", **chain, **{f"n{depth}": toa("ab")})


def test_unknown_observatory(tmp_path):
    with pytest.raises(PtacancelError, match=r"line 2: unknown observatory 'parks'.*parkes"):
        timed(tmp_path, tim=tim_lines(site="parks"))
