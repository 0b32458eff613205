"""The field's white noise and timing model in discovery, for ingested feather files."""

from pathlib import Path

import discovery as ds

from benchmarks.enterprise_model import noise_values


def white_models(folder: Path) -> tuple[list[ds.Pulsar], list[ds.PulsarLikelihood]]:
    pulsars = [ds.Pulsar.read_feather(path) for path in sorted(folder.glob("*.feather"))]
    stated = noise_values(pulsars)
    terms = (
        [
            pulsar.residuals,
            ds.makenoise_measurement(pulsar, stated, tnequad=True),
            ds.makegp_ecorr(pulsar, stated, enterprise=True),
            ds.makegp_timing(pulsar, svd=True),
        ]
        for pulsar in pulsars
    )
    return pulsars, list(map(ds.PulsarLikelihood, terms))
