"""Finding files, stored pulsars, and who belongs in the array."""

import dataclasses
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pyarrow.feather
import pytest

from ptacancel import Analysis, PtacancelError
from ptacancel.core.errors import Notes
from ptacancel.core.names import matching_names
from ptacancel.timing.finding.discovery import find_sources
from ptacancel.timing.formats.feather import read_feather, write_feather
from tests.support import read_json, runner_of, simulated, write_array


def pairs(folder, *names, inputs=None):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    notes = Notes()
    found = find_sources([folder / name for name in inputs] if inputs else [folder], notes)
    return {source.path.name: source.tim.name for source in found}, notes.warnings


@pytest.mark.parametrize(
    ("par", "tim"),
    [
        ("B1855+09_NANOGrav_11yv0.gls.par", "B1855+09_NANOGrav_11yv0.tim"),
        ("par/B1855+09_PINT_20220301.nb.par", "tim/B1855+09_PINT_20220302.nb.tim"),
        ("J1909-3744/J1909-3744.par", "J1909-3744/J1909-3744_all.tim"),
        ("mine.PAR", "MINE.Tim"),
    ],
)
def test_pairing(tmp_path, par, tim):
    expected = {Path(par).name: Path(tim).name}
    assert pairs(tmp_path, par, tim) == (expected, [])
    assert pairs(tmp_path, inputs=[par]) == (expected, [])


def test_strays_are_reported_and_ambiguity_is_refused(tmp_path):
    found, warnings = pairs(tmp_path, "a.par", "a.tim", "new.par", "old.tim")
    assert found == {"a.par": "a.tim"} and "new.par" in warnings[0] and "old.tim" in warnings[1]
    with pytest.raises(PtacancelError, match="several tim files"):
        pairs(tmp_path, "b.par", "b.v1.tim", "b.v2.tim")
    assert pairs(tmp_path, inputs=["b.par", "b.v2.tim"])[0] == {"b.par": "b.v2.tim"}


def test_pickles_are_refused(tmp_path):
    with pytest.raises(PtacancelError, match="never loaded"):
        pairs(tmp_path, "pulsars.pkl", inputs=["pulsars.pkl"])


@pytest.mark.parametrize(
    ("b", "j"),
    [
        ("B1855+09", "J1857+0943"),
        ("B1937+21", "J1939+2134"),
        ("B1821-24A", "J1824-2452A"),
        ("B1953+29", "J1955+2908"),
    ],
)
def test_b_and_j_names(b, j):
    assert matching_names(b, [j, "J1853+1303", "J1909-3744"]) == [j]
    assert matching_names(j, [b, "B1257+12"]) == [b]


def test_ingested_pulsars_give_the_same_result_in_enterprises_layout(cli, five_pairs):
    cli("ingest", five_pairs, "-o", "feathers")
    tables = [
        Analysis(folder).combine().tables["combinations"] for folder in (five_pairs, "feathers")
    ]
    np.testing.assert_array_equal(tables[0]["I_1"], tables[1]["I_1"])
    path = next(Path("feathers").iterdir())
    table = pyarrow.feather.read_table(path)
    metadata = json.loads(table.schema.metadata[b"json"])
    wanted = {
        "toas",
        "stoas",
        "toaerrs",
        "residuals",
        "freqs",
        "backend_flags",
        "telescope",
        "Mmat_0",
    }
    assert wanted | {"sunssb_5", "pos_t_2", "planetssb_8_5", "flags_f"} < set(table.column_names)
    assert path.stem == metadata["name"] and f"{path.stem}_rx820_efac" in metadata["noisedict"]
    assert "is an input" in cli("ingest", "feathers", "-o", "feathers", status=1).stderr


def test_direction_comes_from_the_toas_in_both_formats(tmp_path):
    (pulsar,) = simulated(n_pulsars=1)
    wrong = np.roll(pulsar.direction, 1)
    with h5py.File(tmp_path / "one.hdf5", "w") as file:
        file.update(
            {
                "Name": [pulsar.name.encode()],
                "TOAs in seconds": pulsar.toas[::-1],
                "Residuals": pulsar.residuals[::-1],
                "TOA uncertainties": pulsar.errors[::-1],
                "Radio frequencies": pulsar.radio_frequencies[::-1],
                "Design matrix": pulsar.design[::-1],
                "RAJ": 1.0,
                "DECJ": 0.2,
                "Pulsar sky position as a function of time": pulsar.directions,
                "Flags/f": pulsar.backends.astype(bytes),
            }
        )
    table = pyarrow.feather.read_table(write_array([pulsar], tmp_path) / "000.feather")
    metadata = {"json": json.dumps({"name": pulsar.name, "pos": list(wrong)})}
    pyarrow.feather.write_feather(table.replace_schema_metadata(metadata), tmp_path / "000.feather")
    for name in ("one.hdf5", "000.feather"):
        (entry,) = runner_of(tmp_path / name).release.entries
        np.testing.assert_allclose(entry.direction, pulsar.direction)
        np.testing.assert_array_equal(entry.load().residuals, pulsar.residuals)
        assert list(entry.load().backends) == list(pulsar.backends)
        assert "stored position" in entry.notes.warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: {"name": "B0000+00", "residuals": 2 * p.residuals}, "the same pulsar"),
        (lambda p: {"residuals": 2 * p.residuals}, "given twice"),
    ],
)
def test_a_pulsar_given_twice(cli, tmp_path, change, words):
    pulsars = simulated(n_pulsars=5)
    folder = write_array(
        [*pulsars, dataclasses.replace(pulsars[0], **change(pulsars[0]))], tmp_path / "d"
    )
    message = cli("kernel", folder, status=1).stderr
    assert words in message and "000.feather" in message and "005.feather" in message


def test_an_exact_copy_is_used_once(cli, feathers):
    shutil.copy(feathers / "000.feather", "copy.feather")
    assert "given twice" in cli("kernel", feathers, "copy.feather").stderr
    assert read_json("out/kernel.json")["n_pulsars"] == 12


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: {"model": {"ephemeris": "DE421"}}, "more than one ephemeris"),
        (lambda p: {"model": {"timescale": "TT(BIPM2019)"}}, "more than one timescale"),
        (lambda p: {"errors": 0 * p.errors}, "002.feather"),
        (lambda p: {"residuals": np.nan * p.residuals}, "residual that is not finite"),
        (lambda p: {"toas": np.nan * p.toas}, "002.feather"),
    ],
)
def test_unusable_stored_pulsars(cli, tmp_path, change, words):
    pulsars = simulated(n_pulsars=5)
    pulsars[2] = dataclasses.replace(pulsars[2], **change(pulsars[2]))
    assert words in cli("combine", write_array(pulsars, tmp_path / "d"), status=1).stderr


def test_stored_pulsars_cannot_be_retimed(cli, feathers):
    assert (
        "already timed against DE440"
        in cli("kernel", feathers, "--ephem", "DE421", status=1).stderr
    )


@pytest.mark.parametrize("suffix", ["feather", "hdf5"])
@pytest.mark.parametrize("length", [0, 3000])
def test_empty_and_truncated_files(cli, feathers, suffix, length):
    Path(f"bad.{suffix}").write_bytes((feathers / "000.feather").read_bytes()[:length])
    assert f"bad.{suffix}: not a readable" in cli("ingest", f"bad.{suffix}", status=1).stderr


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ptacancel.timing.formats.feather.FORMAT_VERSION", 99)
        content = write_feather(simulated(n_pulsars=1)[0])
    with pytest.raises(PtacancelError, match="newer ptacancel"):
        read_feather(content, Path("x.feather"))


def test_a_name_never_steers_a_path(cli, tmp_path):
    pulsars = simulated(n_pulsars=5)
    for index, name in enumerate(["../../evil", "/abs/evil", ".._.._evil"]):
        pulsars[index] = dataclasses.replace(pulsars[index], name=name, noise={})
    folder = write_array(pulsars, tmp_path / "data")
    cli("ingest", folder, "-o", "deep/out")
    cli("combine", folder, "--cleaned", "-o", "deep/out")
    written = {path.parent for path in tmp_path.rglob("*evil*")}
    assert written == {tmp_path / "deep/out", tmp_path / "deep/out/cleaned"}
    assert len(list(tmp_path.glob("deep/out/*.feather"))) == 5


def test_selection(cli, feathers):
    names = Analysis(feathers).kernel().summary["array"]["pulsars"]
    cli("kernel", feathers, "--pulsars", ",".join(names[:7]), "--exclude", names[0].lower())
    assert read_json("out/kernel.json")["array"]["pulsars"] == names[1:7]
    assert (
        f"Did you mean '{names[0]}'"
        in cli("kernel", feathers, "--exclude", names[0] + "x", status=1).stderr
    )
