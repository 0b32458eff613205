"""discovery with NumPyro's NUTS. Saves the chain of log10 A."""

import sys
from pathlib import Path

import discovery as ds
import jax
import numpy as np
from discovery.samplers.numpyro import makemodel_transformed, makesampler_nuts

from benchmarks.discovery_model import white_models

WARM_UP, DRAWS = 200, 400

pulsars, each = white_models(Path(sys.argv[1]))
law = ds.makepowerlaw_crn(14, crn_gamma=13 / 3)
red = ds.makecommongp_fourier(
    pulsars, law, 30, ds.getspan(pulsars), common=["crn_log10_A"], name="red_noise"
)
model = makemodel_transformed(ds.ArrayLikelihood(each, commongp=red).logL)
sampler = makesampler_nuts(model, WARM_UP, DRAWS)
sampler.progress_bar = False
sampler.run(jax.random.key(0))
np.save(sys.argv[2], sampler.to_df()["crn_log10_A"].to_numpy())
