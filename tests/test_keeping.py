"""No file is lost that ptacancel did not write, or that was changed since."""

import json
from pathlib import Path

import pytest

from tests.support import simulated, write_array

MINE = b"a night's work"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_array(simulated(n_pulsars=6, years=4), tmp_path_factory.mktemp("small"))


def kept(folder="out"):
    return sorted(str(p) for p in Path(folder).glob("set-aside*/**/*") if p.is_file())


@pytest.mark.parametrize(
    ("command", "pattern"),
    [
        (["fit-noise"], "noise.json"),
        (["reconstruct"], "clock.clk"),
        (["ingest"], "*.feather"),
        (["inject", "--add-clock", "1us"], "*.feather"),
        (["kernel", "--list-inputs", "out/list.txt"], "list.txt"),
    ],
)
def test_our_own_files_are_replaced_and_an_edited_one_is_set_aside(cli, small, command, pattern):
    def run(seed):
        return cli(command[0], small, *command[1:], "--seed", seed, "-o", "out").stderr

    assert "Moved" not in run(0) + run(1) and not kept()
    edited = min(Path("out").glob(pattern))
    for aside in ("set-aside", "set-aside-2"):
        edited.write_bytes(content := edited.read_bytes() + aside.encode())
        assert f"Moved 1 file to out/{aside}" in run(0)
        assert Path("out", aside, edited.name).read_bytes() == content != edited.read_bytes()
    assert "Moved" not in run(1) and len(kept()) == 2


def test_a_simulation_keeps_the_par_and_tim_files_that_it_finds(cli):
    Path("plan.yaml").write_text("simulation: {n_pulsars: 1, years: 2}")
    cli("simulate", "-c", "plan.yaml", "-o", "first")
    Path("out").mkdir()
    names = [path.name for path in Path("first").glob("J*")]
    for name in names:
        Path("out", name).write_bytes(MINE)
    cli("simulate", "-c", "plan.yaml", "-o", "out")
    assert len(names) == 2 and [Path(each).read_bytes() for each in kept()] == [MINE] * 2
    cli("check", "out", "-o", "checked")  # those are no inputs


def test_links_lose_nothing(cli, small):
    cli("reconstruct", small, "--cleaned", "-o", "first")
    name = min(Path("first/cleaned").iterdir()).name
    for folder in ("out", "mine"):
        Path(folder).mkdir()
    for file in (name, "clock"):
        Path("mine", file).write_bytes(MINE)
    Path("out/cleaned").symlink_to("../mine")
    Path("out/clock.clk").symlink_to("../mine/clock")
    cli("reconstruct", small, "--cleaned", "-o", "out")
    assert kept() == [f"out/set-aside/cleaned/{name}", "out/set-aside/clock.clk"]
    assert all(Path(each).read_bytes() == MINE for each in [*kept(), "mine/clock"])


def test_an_edited_pulsar_that_is_now_excluded_is_set_aside(cli, small):
    cli("ingest", small, "-o", "out")
    first, second = sorted(Path("out").glob("*.feather"))[:2]
    first.write_bytes(first.read_bytes().replace(b'"setpars": []', b'"setpars": 12'))
    cli("ingest", small, "--exclude", f"{first.stem},{second.stem}", "-o", "out")
    assert kept() == [f"out/set-aside/{first.name}"] and not second.exists()


@pytest.mark.parametrize(
    "provenance", [{"settings": None}, None, {"settings": {"seed": 0}, "input_hashes": 3}]
)
@pytest.mark.parametrize("array", [{"pulsars": []}, None, 3])
def test_someone_elses_json_is_passed_over(cli, small, array, provenance):
    Path("out").mkdir()
    Path("out/notes.json").write_text(
        text := json.dumps({"array": array, "provenance": provenance})
    )
    assert "Wrote" in cli("kernel", small, "-o", "out").stderr
    assert Path("out/notes.json").read_text() == text
