"""Posterior chains as samplers write them."""

import json

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.noise import chain_files
from ptacancel.noise.chains import draw_from_chain
from ptacancel.noise.files import read_noise

NAMES = ["J0001+01_red_noise_log10_A", "gw__log10_A"]
ROWS = np.column_stack([np.linspace(-15, -14, 40), np.linspace(-16, -15, 40)])
FORMATS = ["text", "feather", "parquet", "ptmcmc", "la_forge", "ppta", "json", "hdf5"]


def write(folder, form, names=NAMES, rows=ROWS):
    path = folder / f"chain.{form}"
    table = pa.table(list(rows.T), names=names)
    with_extras = np.pad(rows, ((0, 0), (0, 4)))
    if form == "text":
        np.savetxt(path, rows, header=" ".join(names))
    elif form == "feather":
        pyarrow.feather.write_feather(table, path)
    elif form == "parquet":
        pyarrow.parquet.write_table(table, path)
    elif form == "ptmcmc":
        np.savetxt(folder / "chain_1.txt", with_extras, delimiter="\t")
        (folder / "pars.txt").write_text("\n".join(names))
        return folder
    elif form == "ppta":
        (folder / "free_DE440_pars.txt").write_text("\n".join(names))
        (folder / "fixed_DE440_pars.txt").write_text("another run's")
        np.save(path := folder / "chain_free_DE440.npy", with_extras)
    elif form == "json":
        posterior = {"__dataframe__": True, "content": table.to_pydict()}
        path.write_text(json.dumps({"log_bayes_factor": np.nan, "posterior": posterior}))
    elif form == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_group("posterior").update(table.to_pydict())
    else:
        with h5py.File(path, "w") as file:
            file["params"], file["chain"] = np.array(names, "S"), with_extras
            file["metadata/burn"] = 4
    return path


def draw(path, count=100, burn_in=None, process=None, model=None):
    return draw_from_chain(path, ["J0001+01"], count, 0, burn_in, process, Notes(), model)


@pytest.mark.parametrize(
    ("form", "skipped"), list(zip(FORMATS, (0, 0, 0, 10, 4, 10, 0, 0), strict=True))
)
def test_formats_and_burn_in(tmp_path, form, skipped):
    path = write(tmp_path, form)
    for burn_in, first in ((None, skipped), (0, 0), (0.5, 20), (30, 30)):
        found = draw(path, burn_in=burn_in)
        np.testing.assert_allclose(found.common["log10_a"], ROWS[first:, 1])
        np.testing.assert_allclose(found.pulsars["J0001+01"]["red_noise_log10_A"], ROWS[first:, 0])
    with pytest.raises(PtacancelError, match="Lower --burn-in"):
        draw(path, burn_in=40)


@pytest.mark.parametrize("form", FORMATS)
def test_limits_hold_for_every_format(tmp_path, monkeypatch, form):
    with pytest.raises(PtacancelError, match="red_noise_log10_A is 14"):
        draw(write(tmp_path, form, rows=ROWS * [-1, 1]))
    path = write(tmp_path, form)
    monkeypatch.setattr(chain_files, "MAX_CHAIN_BYTES", 500)
    with pytest.raises(PtacancelError, match="limit"):
        draw(path)


@pytest.mark.parametrize("column", ["weights", "log_weight"])
def test_rows_are_drawn_by_their_weights(tmp_path, column):
    weights = np.r_[3.0, 1.0, np.full(38, 1e-12)]
    rows = np.c_[ROWS, weights if column == "weights" else np.log(weights)]
    found = draw(write(tmp_path, "text", [*NAMES, column], rows))
    assert list(np.bincount(found.rows)) == [75, 25]


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_competing_columns_are_never_settled_by_their_order(tmp_path, order):
    def chain(*names):
        return write(tmp_path, "text", list(names)[order], ROWS[:, order])

    two = chain("crn_log10_A", "gw_log10_A")
    with pytest.raises(PtacancelError, match="--chain-common crn or gw"):
        draw(two)
    np.testing.assert_allclose(draw(two, process="crn").common["log10_a"], ROWS[:, 0])
    for names in (["gw_log10_A"] * 2, [NAMES[0], "J0001+01_rn_log10_A"]):
        with pytest.raises(PtacancelError, match="set the same value"):
            draw(chain(*names))


def test_a_wrong_count_of_names_is_refused(tmp_path):
    with pytest.raises(PtacancelError, match="names 1 parameters"):
        (path := write(tmp_path, "ppta")).with_name("free_DE440_pars.txt").write_text(NAMES[0])
        draw(path)


@pytest.mark.parametrize("form", ["json", "hdf5"])
def test_bilbys_most_probable_row_serves_as_noise(tmp_path, form):
    rows = np.c_[ROWS, -np.abs(np.arange(40) - 7), np.arange(40) == 8]
    path = write(tmp_path, form, [*NAMES, "log_likelihood", "log_prior"], rows * [1, 1, 1, 2])
    values = read_noise([path.rename(tmp_path / f"a_result.{form}")], ["J0001+01"], Notes())
    assert values == {"J0001+01": {"red_noise_log10_A": ROWS[8, 0]}}


def test_only_the_model_that_has_the_process_is_drawn_from(tmp_path):
    rng, names = np.random.default_rng(0), ["gw_crn_log10_A", "gw_hd_log10_A", "nmodel"]
    nmodel = rng.uniform(-0.5, 1.5, 60)
    active = np.c_[nmodel < 0.5, nmodel > 0.5]
    amplitudes = np.where(active, rng.normal(-14, 0.1, (60, 2)), rng.uniform(-18, -11, (60, 2)))
    path = write(tmp_path, "text", names, np.c_[amplitudes, nmodel])
    for process, own in zip(("gw_crn", "gw_hd"), active.T, strict=True):
        assert list(draw(path, process=process).rows) == list(np.flatnonzero(own))
    path = write(tmp_path, "text", names, np.c_[rng.uniform(-18, -14, (60, 2)), nmodel])
    with pytest.raises(PtacancelError, match="Say which with --chain-model"):
        draw(path, process="gw_hd")
    assert len(draw(path, process="gw_hd", model=1).rows) == active[:, 1].sum()
    with pytest.raises(PtacancelError, match="never visits model 2"):
        draw(path, process="gw_hd", model=2)
    path = write(tmp_path, "text", names, np.c_[amplitudes, nmodel / 4])
    assert len(draw(path, process="gw_crn").rows) == 60
