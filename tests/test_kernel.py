import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from ptacancel.core.sky import hellings_downs, random_directions, unit_vectors
from ptacancel.core.sources import CLOCK, EPHEMERIS, REFERENCES
from ptacancel.core.treatment import CANCEL_BOTH, Treatment
from ptacancel.kernel.bases import Quality, circular_basis, kernel_basis, orthogonal_basis
from ptacancel.kernel.generators import disjoint_pairs, five_pulsar_weights, generator
from tests.support import read_json

seeds = st.integers(0, 10**6)


@given(seeds)
def test_closed_form_is_the_papers_equation(seed):
    sky = random_directions(5, np.random.default_rng(seed))
    (a1, a2, a3), (b1, b2, b3) = sky[3:] @ np.linalg.inv(sky[:3])
    printed = [
        (b2 + b3 - 1) * a1 + (1 - a2 - a3) * b1,
        (b3 + b1 - 1) * a2 + (1 - a3 - a1) * b2,
        (b1 + b2 - 1) * a3 + (1 - a1 - a2) * b3,
        1 - b1 - b2 - b3,
        a1 + a2 + a3 - 1,
    ]
    np.testing.assert_allclose(five_pulsar_weights(sky), printed, rtol=1e-6, atol=1e-9)
    assert abs(generator(sky) @ printed) == pytest.approx(np.linalg.norm(printed))


@pytest.mark.parametrize("kind", ["chosen", "circular", "orthogonal"])
@given(seeds, st.integers(5, 30), st.sampled_from([REFERENCES, [CLOCK], [EPHEMERIS], []]))
def test_bases_span_the_kernel_and_keep_a_background(kind, seed, count, cancel):
    rng = np.random.default_rng(seed)
    sky = random_directions(count, rng)
    quality = Quality(rng.uniform(0, 0.8, count), np.ones(count), rng.lognormal(0, 2, count))
    treatment = Treatment.exact(cancel)
    weights, patterns = kernel_basis(kind, sky, quality, treatment), treatment.patterns(sky)
    assert weights.shape[1] == np.linalg.matrix_rank(weights) == count - patterns.shape[1]
    np.testing.assert_allclose(patterns.T @ weights, 0, atol=1e-10)
    np.testing.assert_allclose(np.linalg.norm(weights, axis=0), 1)
    assert np.all(np.diag(weights.T @ hellings_downs(sky) @ weights) > 0.49)
    if kind != "orthogonal":
        assert np.count_nonzero(weights, axis=0).max() <= patterns.shape[1] + 1


@pytest.mark.parametrize(("count", "pairs"), [(10, 3), (45, 672)])
def test_the_papers_disjoint_pairs(count, pairs):
    weights = circular_basis(random_directions(count, np.random.default_rng(0)))
    assert len(disjoint_pairs(weights)) == pairs


def test_orthogonal_basis_diagonalises_the_noise():
    rng = np.random.default_rng(1)
    noise = rng.lognormal(size=12)
    weights = orthogonal_basis(random_directions(12, rng), noise)
    covariance = weights.T @ np.diag(noise) @ weights
    np.testing.assert_allclose(covariance, np.diag(np.diag(covariance)), atol=1e-12)


def test_rounding_does_not_pick_the_orthogonal_basis_of_equal_pulsars():
    sky = random_directions(9, np.random.default_rng(1))
    one, other = (orthogonal_basis(sky + nudge, np.ones(9)) for nudge in (0, 1e-15))
    np.testing.assert_allclose(one, other, atol=1e-6)


@pytest.mark.parametrize("kind", ["chosen", "circular"])
def test_a_sky_that_starts_on_one_circle_still_works(kind):
    sky = random_directions(11, np.random.default_rng(2))
    sky[:7] = unit_vectors(np.arange(7.0), np.zeros(7))
    weights = kernel_basis(kind, sky, Quality.equal(11), CANCEL_BOTH)
    assert np.linalg.matrix_rank(weights) == 7
    np.testing.assert_allclose(CANCEL_BOTH.patterns(sky).T @ weights, 0, atol=1e-10)


def write_table(path, rows):
    path.write_text("name,ra,dec\n" + "".join(f"P{i},{a},{d}\n" for i, (a, d) in enumerate(rows)))
    return path


def test_kernel_from_a_table_alone(cli, tmp_path):
    rows = np.random.default_rng(3).uniform([0, -80], [360, 80], (10, 2))
    cli("kernel", write_table(tmp_path / "sky.csv", rows), "--basis", "circular")
    table, summary = Table.read("out/kernel.ecsv"), read_json("out/kernel.json")
    assert (summary["rank"], summary["disjoint_pairs"]) == (6, 3)
    assert list(np.flatnonzero(table["lambda_4"]) + 1) == [1, 7, 8, 9, 10]
    sky = unit_vectors(*np.radians(rows).T)
    np.testing.assert_allclose(table["lambda_1"] @ sky, 0, atol=1e-12)
    response = table["lambda_1"] @ hellings_downs(sky) @ table["lambda_1"]
    assert summary["combinations"][0]["hd_response"] == pytest.approx(response)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(0, 0), (50, 10), (100, -20), (200, 60)], ["at least 5", "P3"]),
        ([(40 * i, 30) for i in range(6)], ["one circle", "P0", "P5"]),
        ([(0, 0), (50, 10), (100, -20), (200, 60), (300, 5), (50, 10)], ["P1 and P5"]),
    ],
)
def test_bad_skies_name_their_pulsars(cli, tmp_path, rows, words):
    message = cli("kernel", write_table(tmp_path / "sky.csv", rows), status=1).stderr
    assert all(word in message for word in words)
