"""A pulsar from PINT's own model and TOAs, timed as the caller has set them up."""

import copy
import warnings
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from pint.residuals import Residuals

from ptacancel.core.constants import DAY, SPEED_OF_LIGHT
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import EARTH, HELD_DM, Pulsar, backend_names
from ptacancel.core.selection import Selectable
from ptacancel.noise.parlines import Dialect, NoiseLine, dictionary_from_par, is_noise_key
from ptacancel.timing.bridge.design import evaluate
from ptacancel.timing.bridge.wideband import dispersion_data
from ptacancel.timing.formats.stored import checked
from ptacancel.timing.references.files import TAI, ephemeris_name

_AS_PINT = Dialect(is_pint=True, is_tempo2=False, temponest=False)


def pulsar_of_pint(model: Any, toas: Any) -> Pulsar:
    """Neither is changed."""
    name = str(model.PSR.value)
    try:
        with warnings.catch_warnings(action="ignore"):
            return checked(_timed(name, copy.deepcopy(model), copy.deepcopy(toas)), Path(name))
    except (PtacancelError, MemoryError):
        raise
    except Exception as error:  # PINT raises a dozen unrelated types on bad models
        raise PtacancelError(
            f"{name}: PINT cannot use this model with these TOAs ({type(error).__name__}: {error})."
        ) from error


def _timed(name: str, model: Any, toas: Any) -> Pulsar:
    notes, table = Notes(), toas.table
    residuals = np.array(Residuals(toas, model).time_resids.to_value(u.s), float)
    _, barycentric, design, parameters = evaluate(model, toas)
    names = sorted({key for own in table["flags"] for key in own})
    flags = {key: np.array([own.get(key, "") for own in table["flags"]]) for key in names}
    backends, sites = backend_names(flags, len(table)), np.array(table["obs"], str)
    mjd, radio = np.array(table["mjd_float"], float), np.array(table["freq"], float)
    selectable = Selectable(mjd, radio, sites, flags)
    rows = (line.split() for line in model.as_parfile(include_info=False).splitlines())
    lines: list[NoiseLine] = [
        ([words[0].upper(), *words[1:]], f"{name}'s model")
        for words in rows
        if words and is_noise_key(words[0].upper())
    ]
    held = sum(key.startswith("DMX_") and model[key].frozen for key in model.params)
    if held > 1:
        notes.warn("measured DM values are held fixed, so their errors count as signal; free them")
    clock, at_barycentre = toas.clock_corr_info, model.barycentric_radio_freq(toas).to_value(u.MHz)
    observatory = table["ssb_obs_pos"].value
    directions = model.ssb_to_psb_xyz_ICRS(epoch=table["tdbld"].value.astype(float))
    return Pulsar(
        name=name,
        toas=np.array(barycentric * DAY, float),
        site_toas=mjd * DAY,
        residuals=residuals,
        errors=np.array(toas.get_errors().to_value(u.s), float),
        radio_frequencies=np.array(at_barycentre, float),
        design=np.array(design, float),
        directions=np.broadcast_to(np.array(directions, float), (len(table), 3)),
        backends=backends,
        telescopes=sites,
        flags=flags,
        planets={EARTH: observatory / SPEED_OF_LIGHT},  # near enough for the solar wind
        sun=(observatory + table["obs_sun_pos"].value) / SPEED_OF_LIGHT,
        dispersion=dispersion_data(model, toas, parameters, lines, selectable, notes),
        noise=dictionary_from_par(name, lines, selectable, backends, notes, _AS_PINT),
        model={
            "ephemeris": ephemeris_name(str(toas.ephem)),
            "timescale": f"TT({clock['bipm_version']})" if clock.get("include_bipm") else TAI,
            "parameters": parameters,
            "solar_wind_density": float(model.NE_SW.value or 0) if "NE_SW" in model.params else 0.0,
            HELD_DM: held * (held > 1),
        },
        notes=notes,
    )
