"""enterprise opens what ingest writes, and finds the same likelihood in it."""

import dataclasses

import numpy as np
import pytest

from tests.support import SAMPLE, runner_of


@pytest.mark.long
def test_enterprise_opens_ingested_pulsars(cli, tmp_path):
    pytest.importorskip("enterprise", reason="enterprise comes with the 'validate' extra")
    from enterprise.pulsar import Pulsar
    from enterprise.signals import (
        gp_signals,
        parameter,
        selections,
        signal_base,
        utils,
        white_signals,
    )

    cli("ingest", SAMPLE, "-o", "feathers")
    prepared = runner_of(SAMPLE).prepared
    law = utils.powerlaw(log10_A=parameter.Uniform(-20, -11), gamma=parameter.Constant())
    by_backend = selections.Selection(selections.by_backend)
    model = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=parameter.Constant(), selection=by_backend)
        + gp_signals.FourierBasisGP(law, components=30, Tspan=prepared.release.span)
    )
    for ours in prepared.pulsars:
        theirs = Pulsar(str(tmp_path / f"feathers/{ours.name}.feather"))
        np.testing.assert_allclose(theirs.pos, ours.direction, atol=1e-12)
        assert np.isfinite(theirs.planetssb[:, 4, :3]).all()
        pta = signal_base.PTA([model(theirs)])
        pta.set_default_params(theirs.noisedict)
        key, amplitudes = f"{ours.name}_red_noise_log10_A", (-12.5, -12.0)
        expected = np.diff([pta.get_lnlikelihood({key: value}) for value in amplitudes])
        found = np.diff([log_likelihood(ours, value) for value in amplitudes])
        assert abs(expected) > 1 and found == pytest.approx(expected, abs=1e-3)


def log_likelihood(pulsar, log10_amplitude):
    red = dataclasses.replace(pulsar.red, log10_amplitude=log10_amplitude)
    factor = pulsar.response(red.frequencies) * red.rms
    covariance = np.eye(len(factor)) + factor @ factor.T
    chi2 = pulsar.data @ np.linalg.solve(covariance, pulsar.data)
    return -(chi2 + np.linalg.slogdet(covariance)[1]) / 2
