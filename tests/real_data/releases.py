"""The shipped configs of the three large releases, with their paths in the test data."""

import yaml

from tests.support import ROOT

_CONFIGS = {"ng11": "nanograv", "epta": "epta", "ppta": "ppta"}


def options_of(name, data, clipped=True):
    text = (ROOT / f"configs/{_CONFIGS[name]}.yaml").read_text()
    options = yaml.safe_load(text.replace("../../shared/data", str(data)))
    return {k: v for k, v in options.items() if k != "output" and (clipped or k != "clip")}
