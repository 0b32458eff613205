"""The public likelihood: against dense algebra on the TOAs, and in other people's samplers."""

import dataclasses

import dynesty
import emcee
import numpy as np
import pytest
import scipy.linalg

from ptacancel import Analysis, simulate
from ptacancel.core.correlations import NAMED
from ptacancel.core.fourier import sinusoids
from ptacancel.core.sources import CLOCK, SiteClocks
from ptacancel.core.treatment import CANCEL_BOTH, CANCEL_NONE, Treatment
from ptacancel.noise.model import Spectrum
from tests import chance
from tests.support import QUIET, dense_whitening, simulated, write_array

SITES = ("effelsberg", "jodrell")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """One pulsar has scattering too, one no chromatic noise, and one fixed band noise."""
    plan = {"n_pulsars": 7, "years": 3, "clock_rms": 2e-7, "ephemeris_rms": 2e-7, "sites": SITES}
    plan |= {"sites_per_pulsar": 2, "radio_frequencies": (700.0, 1400.0), "dm_amplitude": 1e-13}
    pulsars = simulated(**plan)
    for index, name in ((0, "chrom_gp"), (2, "band_noise_low")):
        law = {"log10_A": -13.5, "gamma": 2, "components": 8}
        pulsars[index].noise.update(
            {f"{pulsars[index].name}_{name}_{k}": v for k, v in law.items()}
        )
    for key in [key for key in pulsars[1].noise if "dm_gp" in key]:
        del pulsars[1].noise[key]
    folder = write_array(pulsars, tmp_path_factory.mktemp("mixed"))
    return Analysis(folder, gw_freqs=4, sample_chromatic=True)


def dense(prepared, treatment, processes, point, whole):
    """`processes` has each common one's variances and correlation.

    Errors lie in the band's basis or, if `whole`, in the sinusoids that it gives to 1e-7.
    """
    band, frequencies = prepared.reducer.band, prepared.background_shape.frequencies
    data, own, commons, errors = [], [], [], []
    for part in prepared.release.parts:
        pulsar, noise, _ = part.prepare()
        whitening = dense_whitening(pulsar, dataclasses.replace(noise, processes=()))
        factors = []
        for each in noise.processes:
            law = [point.get(f"{pulsar.name}_{each.name}_{key}") for key in ("log10_A", "gamma")]
            spectrum = Spectrum(each.spectrum.frequencies, *law) if law[0] else each.spectrum
            factors.append(dataclasses.replace(each, spectrum=spectrum).factor(pulsar.toas))
        data.append(whitening @ pulsar.residuals)
        own.append(whitening @ np.hstack(factors))
        commons.append(whitening @ sinusoids(pulsar.toas, frequencies))
        tones = sinusoids(pulsar.toas, band.frequencies)
        weights = (
            treatment.delays(unit, pulsar.direction, pulsar.sites)[:, None]
            for unit in np.eye(len(treatment.series))
        )
        shapes = (
            tones * band.error_rms(bound, treatment.gamma)
            if whole
            else band.basis(pulsar.toas) @ band.error_factor(bound, treatment.gamma)
            for bound in treatment.bounds
        )
        columns = [w * shape for w, shape in zip(weights, shapes, strict=True)]
        errors.append(whitening @ np.hstack([tones[:, :0], *columns]))
    factors = [scipy.linalg.block_diag(*own), np.vstack(errors)]
    for variances, name in processes:
        powers, modes = np.linalg.eigh(NAMED[name](prepared.release.directions))
        mixing = np.kron(modes * np.sqrt(powers.clip(0)), np.diag(np.sqrt(variances)))
        factors.append(scipy.linalg.block_diag(*commons) @ mixing)
    y = np.concatenate(data)
    root = np.linalg.qr(np.vstack([np.eye(len(y)), np.hstack(factors).T]), mode="r")
    return -np.sum(np.linalg.solve(root.T, y) ** 2) / 2 - np.log(np.abs(np.diag(root))).sum()


@pytest.mark.parametrize(
    ("name", "sources", "treatment"),
    [
        ("standard", None, CANCEL_NONE),
        ("cancelled", None, CANCEL_BOTH),
        ("cancelled", ["clock", "sites"], Treatment.exact([CLOCK, SiteClocks(SITES)])),
        ("cancelled", ["sites"], Treatment.exact([SiteClocks(SITES)])),
        ("bounded", ["sites"], Treatment.of({SiteClocks(SITES): 1e-7})),
    ],
)
def test_differences_match_dense_algebra(mixed, name, sources, treatment):
    prepared, rng, values, gaps = mixed._runner.prepared, np.random.default_rng(0), [], []
    frequencies = prepared.background_shape.frequencies
    wholes = [False] if sources else [False, True]
    for kinds, spectrum in (
        (["uncorrelated"], "power_law"),
        (["hellings_downs"], "free"),
        (["monopole"], "power_law"),
        (["hellings_downs", "monopole", "dipole"], "power_law"),
    ):
        likelihood = mixed.likelihood(name, kinds, spectrum, sources)
        limits = {"A": (-14.5, -12.8), "gamma": (1, 5)}
        point = {
            n: rng.uniform(*limits.get(n.split("_")[-1], (-8, -6))) for n in likelihood.parameters
        }
        if spectrum == "free":
            variances = [np.repeat([100 ** point[f"gw_log10_rho_{k}"] for k in range(4)], 2)]
        else:
            amplitudes = (point[f"{prefix}_log10_A"] for prefix in ("gw", *kinds[1:]))
            variances = [Spectrum(frequencies, each, 13 / 3).rms ** 2 for each in amplitudes]
        values.append(likelihood(point))
        processes = list(zip(variances, kinds, strict=True))
        gaps.append([values[-1] - dense(prepared, treatment, processes, point, w) for w in wholes])
        assert likelihood(list(point.values())) == values[-1]
    assert np.ptp(values) > 10 and np.all(np.ptp(gaps, axis=0) < np.where(wholes, 1e-3, 1e-4))
    assert sum("_gp_" in name for name in likelihood.parameters) == 2 * 7


def test_the_cancelled_one_ignores_microsecond_errors_and_sees_a_background():
    def gains(treatment, **errors):
        plan = QUIET | {"n_pulsars": 12, "years": 6, "background_amplitude": 3e-14} | errors
        likelihood = Analysis(simulate(**plan)).likelihood(treatment)
        return np.diff([likelihood({"gw_log10_A": each}) for each in (-14, -13.5, -13)])

    quiet, errors = gains("cancelled"), {"clock_rms": 2e-6, "ephemeris_rms": 2e-6}
    assert quiet[0] > 20 and gains("cancelled", **errors) == pytest.approx(quiet, abs=0.02)
    assert np.abs(gains("standard", **errors) - gains("standard")).max() > 100


def test_its_priors_follow_the_options_and_the_caller(feathers):
    likelihood = Analysis(feathers, gw_prior=(-16, -12)).likelihood()
    red, stated = likelihood.parameters[1], likelihood.stated
    assert likelihood.priors["gw_log10_A"] == (-16, -12) and "gw_gamma" not in likelihood.priors
    assert likelihood({}) == likelihood(stated) != likelihood({red: -13})
    other = Analysis(feathers).likelihood(priors={"gw_gamma": (2, 6), red: -13})
    assert other.parameters[:2] == ["gw_log10_A", "gw_gamma"] and red not in other.parameters
    low, high = (other.prior_transform(np.full(len(other.parameters), end)) for end in (0, 1))
    assert other.log_prior(low) == pytest.approx(-np.log(high - low).sum())
    assert other.log_posterior(high + 0.1) == -np.inf and (low[1], high[1]) == (2, 6)


@pytest.fixture(scope="module")
def small():
    """One pulsar has red noise, so there are three parameters."""
    plan = {"n_pulsars": 8, "years": 3, "background_amplitude": 1e-13, "source_strain": 0}
    pulsars = simulate(**plan, red_amplitude=1e-13)
    for each in pulsars[1:]:
        each["noisedict"] = {k: v for k, v in each["noisedict"].items() if "red" not in k}
    options = {"gw_freqs": 4, "sample_red": "stated", "gw_prior": (-15, -12), "draws": 2}
    return Analysis(pulsars, treatments="cancelled", hellings_downs=False, **options)


def with_emcee(likelihood, rng, folder):
    sampler = emcee.EnsembleSampler(12, 3, likelihood.log_posterior)
    sampler.random_state = np.random.RandomState(rng.integers(2**31)).get_state()
    sampler.run_mcmc(likelihood.prior_transform(rng.uniform(size=(12, 3))), 900)
    return sampler.get_chain(discard=200, flat=True)


def with_dynesty(likelihood, rng, folder):
    sampler = dynesty.NestedSampler(likelihood, likelihood.prior_transform, 3, 200, rstate=rng)
    sampler.run_nested(dlogz=0.5, print_progress=False)
    return sampler.results.samples_equal(rng)


def with_ptmcmc(likelihood, rng, folder):
    module = pytest.importorskip("PTMCMCSampler.PTMCMCSampler", reason="in the 'validate' extra")
    given = 3, likelihood, likelihood.log_prior, 0.1 * np.eye(3)
    sampler = module.PTSampler(*given, outDir=str(folder), verbose=False, seed=chance.fresh(0))
    sampler.sample(likelihood.prior_transform(rng.uniform(size=3)), 20000, burn=2000, thin=1)
    return np.loadtxt(folder / "chain_1.txt")[3000:, :3]


@pytest.mark.long
@pytest.mark.parametrize("sample", [with_dynesty, with_emcee, with_ptmcmc])
def test_an_outside_sampler_gives_our_posterior(small, sample, tmp_path, measured):
    ours = small.posterior().chains["chains/cancelled_uncorrelated"]
    likelihood = small.likelihood(correlation="uncorrelated")
    for row in ours[:3]:
        assert likelihood(row) == pytest.approx(row["lnlike"], abs=1e-6)
    theirs = sample(likelihood, chance.generator(0), tmp_path)[:, 0]
    gaps = np.quantile(theirs, [0.05, 0.5, 0.95]) - np.quantile(
        ours["gw_log10_A"], [0.05, 0.5, 0.95]
    )
    label = f"{sample.__name__}: worst quantile's gap, in posterior deviations"
    assert measured(label, np.abs(gaps).max() / theirs.std()) < 0.4
