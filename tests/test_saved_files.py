"""Files as people save them, and the limits on them."""

import json
from pathlib import Path

import numpy as np
import pytest

from ptacancel.core.errors import Notes, PtacancelError, UsageError
from ptacancel.core.sky import unit_vectors
from ptacancel.core.text import read_text
from ptacancel.noise.files import read_noise
from ptacancel.pipeline.settings import resolve_settings
from ptacancel.timing.bridge.engine import time_pulsar
from ptacancel.timing.formats.positions import read_positions
from ptacancel.timing.references.files import TAI, ReferenceFiles
from tests.timing_support import PAR, tim_lines, timed, write_pair

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "no last newline": lambda text: text.rstrip().encode(),
    "typeset minus": lambda text: text.replace(" -3", " \N{MINUS SIGN}3").encode(),
}
EDITS = {
    "Latin-1 comment": lambda text: f"# Nan\xe7ay\n{text}".encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "Fortran exponents": lambda text: (
        text.replace("e-22", "D-22").replace(" 1.0 ", " 0.1d1 ").encode()
    ),
}


@pytest.mark.parametrize("way", SAVINGS | EDITS)
def test_par_and_tim(tmp_path, way):
    clean = timed(tmp_path)
    paths, files = write_pair(tmp_path, PAR, tim_lines()), ReferenceFiles(offline=True)
    for path in paths:
        path.write_bytes((SAVINGS | EDITS)[way](path.read_text()))
    saved = time_pulsar(*paths, files.ephemeris("DE440"), TAI, files).pulsar
    assert np.array_equal(saved.residuals, clean.residuals) and np.array_equal(
        saved.errors, clean.errors
    )


@pytest.mark.parametrize("way", SAVINGS)
def test_config_and_noise(tmp_path, way):
    (tmp_path / "c.yaml").write_bytes(SAVINGS[way]("gw_log10_amp: -3e1\nGrid-Step: 030\n"))
    settings = resolve_settings(tmp_path / "c.yaml", {})
    assert (settings.gw_log10_amp, settings.grid_step) == (-30, 30)
    (tmp_path / "n.json").write_bytes(SAVINGS[way](json.dumps({"A_gamma": -3.5}, indent=1)))
    assert read_noise([tmp_path / "n.json"], ["A"], Notes()) == {"A": {"gamma": -3.5}}


@pytest.mark.parametrize(
    "text",
    [
        "name,ra,dec\nA,69.3,-0.25\n",
        "My pulsars;;\n;;\nPSR;RA (deg);Dec (deg);\nA;69,3;-0,25;\n;;\n",
        'sep=,\n"Dec","Pulsar","RA","note"\n"-0.25"," A ","69.3","x, y"\n',
        "# PSRJ RAJ DECJ\nA 04:37:12 -00:15:00\n",
        "A\t69.3\t-0.25\n",
        "name,ra_hours,dec_rad\nA,4.62,-0.004363323129985824\n",
        "name,ra,dec\nA,4h37m12s,-0d15m00s\n",
    ],
)
def test_position_tables(tmp_path, text):
    (tmp_path / "sky.csv").write_text(text)
    names, directions = read_positions(tmp_path / "sky.csv", Notes())
    assert names == ["A"]
    np.testing.assert_allclose(directions[0], unit_vectors(*np.radians([69.3, -0.25])), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,ra,dec\nA,69,3,-0,25\n", "line 2"),
        ("name,ra,dec\nA,69.3,95\n", "off the sky"),
        ("name,ra,dec\nA,69.3,\n", "line 2"),
        ("name,l,b\nA,1,2\n", "no header"),
    ],
)
def test_bad_position_tables(tmp_path, text, words):
    (tmp_path / "sky.csv").write_text(text)
    with pytest.raises(PtacancelError, match=words):
        read_positions(tmp_path / "sky.csv", Notes())


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (b"\x1f\x8b\x08\x00", "binary"), (b"x" * 200, "larger than")],
)
def test_unusable_text(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(PtacancelError, match=words):
        read_text(tmp_path / "file", limit=100)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(15)
)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("grid_stpe: 30\n", UsageError, "Did you mean 'grid_step'"),
        ("simulation: {n_pulsar: 3}\n", UsageError, "Did you mean 'n_pulsars'"),
        ("grid_step: 1,5\n", UsageError, "decimal point"),
        ("gw_freqs: 2.5\n", UsageError, "whole number"),
        ("gw_log10_amp: 1e-15\n", UsageError, "from -30 to -10"),
        ("cancel: planets\n", UsageError, "choose from clock"),
        ("- a\n", UsageError, "key: value"),
        ("seed: 1\nseed: 2\n", PtacancelError, "given twice"),
        ("seed: [1\n", PtacancelError, "line 2"),
        ("seed: !!python/object:os.getcwd {}\n", PtacancelError, "tag"),
        ("seed: " + "[" * 5000, PtacancelError, "nesting"),
        ("seed: &a [*a]\n", PtacancelError, "nesting"),
        (LAUGHS, PtacancelError, "aliases"),
    ],
    ids=range(13),
)
def test_bad_configs(tmp_path, text, error, words):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(error, match=words):
        resolve_settings(tmp_path / "c.yaml", {})


def test_paths_in_a_config_are_relative_to_it_and_flags_win(tmp_path):
    (tmp_path / "c.yaml").write_text("input: data\nephem: [de421, k/mine.bsp]\nseed: 1\nclip: 4\n")
    settings = resolve_settings(tmp_path / "c.yaml", {"seed": "2", "noise": ("n.json",)})
    assert settings.inputs == (tmp_path / "data",) and settings.noise == (Path("n.json"),)
    assert settings.ephem == ("de421", str(tmp_path / "k/mine.bsp"))
    assert (settings.seed, settings.clip) == (2, 4)


def test_an_oversized_grid_is_refused(cli, feathers):
    assert "Raise --grid-step" in cli("combine", feathers, "--grid-step", 0.01, status=1).stderr
