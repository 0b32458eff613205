"""Whether a site's clock has an error at all, whatever its shape."""

from dataclasses import dataclass

import numpy as np

from ptacancel.analysis import signs
from ptacancel.analysis.audit.faults import Fit
from ptacancel.analysis.audit.judging import CLEAR
from ptacancel.analysis.audit.model import Model, Noise
from ptacancel.analysis.audit.noise_fit import cautious, without_series
from ptacancel.analysis.audit.scan import FEWEST_PULSARS
from ptacancel.analysis.significance import ChiSquared

# An error may be slow or fill the band, so a few of its best-measured modes are tried, and most.
_SLOW_MODES, _MOST_OF_THEM = (3, 10), 0.6
_MARGIN = 2.0  # in variance: the noise was fitted beside the site's own, which took some of it
_SUSPECTS = 3
_WORTH_A_REFIT = 0.05
_FREE_OCTAVES = 2  # half of the usual four, since a variance cannot fall below zero


@dataclass(frozen=True)
class SiteTest:
    """Both p-values allow for the modes that were tried. The robust one counts the sites too."""

    p_value: float
    robust_p_value: float
    too_few: bool
    rival_sites: tuple[str, ...]  # whose error would explain the data about as well


def _tested(
    model: Model, data: list[np.ndarray], site: str, margin: float, beyond_a_tone: bool = False
) -> tuple[float, np.ndarray]:
    """The p-value, and the error in the modes that give it. `model` must give the site none."""
    network, shape = model.network, model.noise.shared.shape
    place, rms = network.place(site), model.rms.reshape(shape)[network.place(site)]
    steep = np.sqrt(network.basis.at_bound(1e-6))
    kept = model.whiten(np.eye(model.rms.size, shape[1], -place * shape[1]) / rms)
    information = (np.eye(shape[1]) - kept.T @ kept) * np.outer(steep / rms, steep / rms)
    strengths, modes = np.linalg.eigh(information)
    measured = np.flatnonzero(strengths > 1e-7 * strengths.max(initial=0).clip(1))[::-1]
    if not len(measured):
        return 1.0, 0 * steep
    filters = steep[:, None] * modes[:, measured] / np.sqrt(strengths[measured])
    scores = filters.T @ (model.series(data)[place] / rms**2)
    counts = {min(n, len(scores)) for n in (*_SLOW_MODES, round(_MOST_OF_THEM * len(scores)))}
    tones = filters.T @ (information / np.outer(steep, steep)) @ network.basis.tones

    def p_value_of(count: int) -> float:
        chi2 = scores[:count] @ scores[:count]
        if not beyond_a_tone:
            return ChiSquared(chi2 / margin, count).p_value
        chi2 -= np.sum((scores[:count] @ np.linalg.qr(tones[:, :count])[0]) ** 2, axis=1).max()
        return ChiSquared(max(chi2, 0) / margin, count - 2).p_value

    p_value, count = min((p_value_of(count), count) for count in counts)
    return min(len(counts) * p_value, 1.0), filters[:, :count] @ scores[:count]


def tested_site(fit: Fit, stated: Model, site: str) -> SiteTest:
    """With the other sources at their fitted sizes, and all faults but the site's own removed.

    The plain p-value gives the pulsars only their `stated` noise.
    """
    network, noise = fit.model.network, fit.model.noise
    own = [f.site == site and not (f.equipment or f.pulsar) for f in fit.faults]
    data = [
        y - w @ (fit.sizes * np.logical_not(own))
        for y, w in zip(fit.data, fit.weighted, strict=True)
    ]
    shared = noise.shared.copy()
    shared[network.places(site)] = 0
    plain = _tested(stated.changed(shared), data, site, 1)[0]
    seen = [index for index, track in enumerate(network.tracks) if site in track.sites]
    if len(seen) < FEWEST_PULSARS:
        return SiteTest(plain, 1.0, True, ())
    null = cautious(fit).model.changed(shared)
    robust, error = _tested(null, data, site, _MARGIN)
    residuals = null(data)

    def support(index: int) -> float:
        visits = network.tracks[index].visits
        return network.basis(visits.times) @ error * (visits.sites == site) @ residuals[index]

    for suspect in sorted(seen, key=support)[-_SUSPECTS:]:
        robust = max(robust, _tested(null.changed(without=suspect), data, site, _MARGIN)[0])
    if len(seen) < signs.FEWEST_PULSARS:  # at one frequency, so few often agree by chance
        robust = max(robust, _tested(null, data, site, _MARGIN, beyond_a_tone=True)[0])
    if len(network.sites) * robust < _WORTH_A_REFIT:
        robust = max(robust, _against_own_noise(fit, stated.noise, site, any(own)))
    robust = min(max(plain, len(network.sites) * robust), 1.0)
    return SiteTest(plain, robust, False, _rivals(fit, site) if robust < 0.05 else ())


def _against_own_noise(fit: Fit, floor: Noise, site: str, has_events: bool) -> float:
    """The p-value of the likelihood ratio to the best that can be done with no error there."""
    if has_events:  # each was judged against the noise already
        return 0.0
    gain = 2 * (fit.log_likelihood - without_series(fit, floor, site).log_likelihood)
    return ChiSquared(max(gain, 0), _FREE_OCTAVES).p_value


def _rivals(fit: Fit, site: str) -> tuple[str, ...]:
    """Where the pulsars are too noisy to be a reference, only two sites' difference is known."""
    network, rivals = fit.model.network, []
    ours = fit.model.noise.shared[network.place(site)]
    for other in (each for each in network.sites if each != site):
        moved = fit.model.noise.shared.copy()
        moved[network.place(site)] = 0
        moved[network.place(other)] += ours
        loss = fit.log_likelihood - fit.under(fit.model.changed(moved)).log_likelihood
        rivals += [other] * (2 * loss < CLEAR)
    absent = fit.under(fit.model.with_series(network.place(site), 0 * ours))
    return tuple(rivals) if 2 * (fit.log_likelihood - absent.log_likelihood) > CLEAR else ()
