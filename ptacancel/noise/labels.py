"""Which TOAs the label in a noise key stands for."""

import re

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.selection import Selectable, split_selector
from ptacancel.noise.terms import AGAIN

# Edges in MHz, as in the PPTA DR3 analysis.
_BANDS = {
    "40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032),
    "low": (0, 960), "mid": (960, 2048), "high": (2048, np.inf),
}  # fmt: skip
PPTA_ECORR_LABEL = re.compile(r"(?P<band>[124]0CM|all)(?:_(?P<era>uwl|dr2))?")


def label_mask(label: str, pulsar: Pulsar, ppta: bool = False) -> np.ndarray:
    """A backend, a par-file selector in brackets, a PPTA band, or any flag's value."""
    label = label.rstrip(AGAIN)
    everything = np.ones(len(pulsar.toas), bool)
    if label in ("", "all", "[all]"):
        return everything
    if label == "[none]":
        return pulsar.backends == ""
    if label.startswith("["):
        toas = Selectable(
            pulsar.site_toas / DAY, pulsar.radio_frequencies, pulsar.telescopes, pulsar.flags
        )
        return toas.mask(split_selector(label[1:-1].split(), f"noise key {label}")[0])
    if (mask := pulsar.backends == label).any():
        return mask
    if ppta and (found := PPTA_ECORR_LABEL.fullmatch(label)):
        ultra_wideband = np.char.find(pulsar.backends, "UWL") >= 0
        era = ultra_wideband if found["era"] == "uwl" else ~ultra_wideband
        return era if found["band"] == "all" else era & _band(found["band"], pulsar)
    if (band := label.rpartition("_")[2]) in ("low", "mid", "high"):
        return _band(band, pulsar)
    for flag in ("group", "g", "sys", "f", "be", "fe", "b", "B"):
        if flag in pulsar.flags and (mask := pulsar.flags[flag] == label).any():
            return mask
    return np.char.lower(pulsar.backends) == label.lower()


def _band(name: str, pulsar: Pulsar) -> np.ndarray:
    low, high = _BANDS[name]
    return (low < pulsar.radio_frequencies) & (pulsar.radio_frequencies <= high)
