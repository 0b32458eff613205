"""What people type, and inputs that are too large to read."""

import shlex
import shutil
from pathlib import Path

import pytest

from ptacancel import Analysis
from ptacancel.cli.shorthand import as_meant
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.pipeline.settings import resolve_settings
from ptacancel.timing.formats import includes, timfile
from tests.support import SAMPLE, read_json

NAMES = sorted(path.stem for path in SAMPLE.glob("*.par"))


def settings_of(name="kernel"):
    return read_json(f"out/{name}.json")["provenance"]["settings"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--pulsars A B -q C", "--pulsars A --pulsars B -q C"),
        ("--exclude=A B data/x", "--exclude=A --exclude B data/x"),
        ("--pulsars A . B", "--pulsars A . B"),
        ("--pulsars A B.par", "--pulsars A B.par"),
        ("--gw-prior -18 -14 d", "--gw-prior -18 --gw-prior -14 d"),
        ("--noise a.json b.json d", "--noise a.json --noise b.json d"),
        ("-o --pulsars A", "-o --pulsars A"),
        ("--pulsars A -- B", "--pulsars A -- B"),
    ],
)
def test_lists_may_be_spaced(typed, meant):
    with_values = {"--pulsars", "--exclude", "--gw-prior", "--noise", "-o"}
    assert as_meant(typed.split(), with_values, takes_inputs=True) == meant.split()


def test_spaced_pulsars_and_a_fraction(cli):
    cli("kernel", "--pulsars", *NAMES[:4], " ".join(NAMES[4:6]), SAMPLE, "--gw-gamma", "14/3")
    assert (settings_of()["pulsars"], settings_of()["gw_gamma"]) == (NAMES[:6], 14 / 3)
    for bad in ("1/0", "1/2/3", "/3"):
        assert "or as 13/3" in cli("kernel", SAMPLE, "--gw-gamma", bad, status=2).stderr


def test_a_config_needs_no_flag_and_may_hold_globs(cli, five_pairs):
    shutil.copytree(five_pairs, "a [b]/data")
    config = Path("a [b]/ptacancel.yaml")
    config.write_text("inputs: data/*.par\ngw_gamma: 11/3\n")
    cli("kernel", config)
    assert read_json("out/kernel.json")["n_pulsars"] == 5 and settings_of()["gw_gamma"] == 11 / 3
    assert Analysis(config).kernel().summary["n_pulsars"] == 5
    assert resolve_settings(None, {"inputs": [config, SAMPLE]}).inputs == (SAMPLE,)
    assert "none of the releases" in cli("kernel", config, SAMPLE, "-c", config, status=2).stderr
    config.write_text("inputs: data/*.h5")
    assert "no file or folder matches" in cli("kernel", config, status=1).stderr


def test_the_config_beside_a_command_with_no_inputs_is_used(cli, five_pairs):
    cli("init", five_pairs, "--gw-freqs", 7)
    assert "Using ptacancel.yaml" in cli("kernel").stderr and settings_of()["gw_freqs"] == 7
    cli("kernel", five_pairs)
    assert settings_of()["gw_freqs"] == 14


def test_a_glob_of_a_folder(cli):
    everything = sorted(SAMPLE.iterdir())
    assert "Warning" not in cli("kernel", *everything).stderr
    assert read_json("out/kernel.json")["n_pulsars"] == 12
    assert "left out: truth" in cli("kernel", *everything[2:]).stderr
    assert read_json("out/kernel.json")["n_pulsars"] == 11


def test_suggested_commands_can_be_pasted(cli, five_pairs):
    said = cli("init", five_pairs, "-o", "my (new) project").stderr
    (line,) = [line for line in said.splitlines() if line.startswith("Next: ")]
    cli(*shlex.split(line)[2:])
    assert (
        "-c 'my (new) project/ptacancel.yaml'" in cli("check", "my (new) project", status=1).stderr
    )
    shutil.copytree(five_pairs, "outer/the data")
    assert "Try 'outer/the data'" in cli("check", "outer", status=1).stderr


def test_too_many_includes_are_refused_before_any_toa_is_parsed(tmp_path, monkeypatch):
    part, top = tmp_path / "part.tim", tmp_path / "top.tim"
    shutil.copy(next(SAMPLE.glob("*.tim")), part)
    (tmp_path / "many.tim").write_text("INCLUDE part.tim\n" * 100)
    top.write_text("INCLUDE part.tim\nSKIP\n" + "INCLUDE many.tim\n" * 51)
    assert len(timfile.read_tim(top, Notes()).included) == 1
    monkeypatch.setattr(timfile, "_Reader", lambda *_: pytest.fail("parsing began"))
    for text in ("INCLUDE part.tim\n" * 5001, "include many.tim\n" * 51):
        top.write_text(text)
        with pytest.raises(
            PtacancelError, match=r"top.tim: past the INCLUDE limits, with over 5000"
        ):
            timfile.read_tim(top, Notes())
    monkeypatch.setattr(includes, "MAX_TIM_LINES", 5000)
    with pytest.raises(PtacancelError, match="limit of 5,000 lines"):
        timfile.read_tim(tmp_path / "many.tim", Notes())


def test_a_catalogue_is_refused_whole_and_can_be_chosen_from(cli):
    rows = (f"P{i},{i * 37 % 360},{i * 11 % 170 - 85}" for i in range(10_001))
    Path("all.csv").write_text("\n".join(["name,ra,dec", *rows]))
    assert "all.csv: past the limit of" in cli("kernel", "all.csv", status=1).stderr
    cli("kernel", "all.csv", "--pulsars", *(f"P{i}" for i in range(2990, 2996)))
    assert read_json("out/kernel.json")["rank"] == 2
