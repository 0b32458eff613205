"""Every option, once: its config key, its flag, its default and its help."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from ptacancel.core.constants import CONFIG_SUFFIXES, EPHEMERIS_NAME
from ptacancel.core.errors import UsageError
from ptacancel.core.schema import as_list, convert_fields, option
from ptacancel.core.sources import KINDS, REFERENCES
from ptacancel.core.statistics import STATISTICS
from ptacancel.pipeline.forecast_plan import Forecast
from ptacancel.pipeline.release_plan import (
    OWN,
    ReleasePlan,
    joined_configs,
    plans_of,
    settled,
    with_defaults,
)
from ptacancel.simulation.plan import Simulation, SingleSource, SiteEvent, SiteWander

DEFAULT_GRID_STEP = 60.0
_SOURCE_NAMES = tuple(kind.name for kind in KINDS)
_SOURCE_GROUPS = {"both": tuple(s.name for s in REFERENCES), "all": _SOURCE_NAMES, "none": ()}
_STATISTIC_NAMES = tuple(statistic.name.replace("_", "-") for statistic in STATISTICS)


def _option(group: str, default: Any, doc: str, *limits: float, **extra: Any) -> Any:
    return option(default, doc, *limits, group=group, **extra)


@dataclass(frozen=True)
class Settings:
    """A field's group decides which commands offer it as a flag."""

    inputs: tuple[Path, ...] = _option(
        "argument", (), "Folders, or par, feather or HDF5 files.", alias="input"
    )
    output: Path = _option("running", Path("out"), "Folder for the results.", alias="outdir")

    noise: tuple[Path, ...] = _option(
        "data", (), "Noise dictionary, or a folder of them, in place of the pulsars' own noise."
    )
    refit_red: bool | None = _option(
        "data", None, "Fit each pulsar's red noise beside the common process (default: in a join)."
    )
    dm_units: Literal["auto", "enterprise", "temponest"] = _option(
        "data",
        "auto",
        "Units of dm_gp amplitudes; auto takes TempoNest's for tempo2 and EPTA files.",
    )
    ephem: tuple[str, ...] = _option(
        "data", (), "Ephemeris: a name or a .bsp file (default DE440)."
    )
    clock: tuple[str, ...] = _option(
        "data", (), "Timescale, such as 'TT(BIPM2019)' (default: the par files' newest)."
    )
    clock_dir: tuple[Path, ...] = _option(
        "data", (), "Folder of clock files; of several, the first that has a file wins."
    )
    allow_clock_extrapolation: bool = _option(
        "data", False, "Accept TOAs beyond the ends of an observatory's clock file."
    )
    extrapolate_clock: tuple[str, ...] = _option(
        "data", (), "Accept TOAs beyond the ends of this clock file alone, such as eff2gps.clk."
    )
    site_corrections: tuple[Path, ...] = _option(
        "data", (), "The sites folder that reconstruct wrote, or files from it, to apply."
    )
    writer: Literal["auto", "tempo", "tempo2", "pint"] = _option(
        "data", "auto", "The program whose reading of the par and tim files to follow."
    )
    ignore_key: tuple[str, ...] = _option(
        "data",
        (),
        "Go on without this par-file key, tim command, -flag or unknown noise key; * is any text.",
    )
    fit_dm: bool = _option("data", False, "Fit the DMX or DMMODEL values that a par file holds.")
    toas: Literal["narrowband", "wideband"] | None = _option(
        "data", None, "Which files to read, where a folder has both kinds."
    )
    allow_stray_toas: bool = _option(
        "data", False, "Accept a lone TOA that stretches the array's span by over five years."
    )
    pulsars: tuple[str, ...] = _option("data", (), "Use only these pulsars.")
    exclude: tuple[str, ...] = _option(
        "data", (), "Leave these pulsars out; RELEASE:PULSAR, of that release alone."
    )
    clip: float | None = _option("data", None, "Remove outliers beyond this many sigma.", 2, 1e6)
    grid_step: float | None = _option(
        "data", None, "Days between grid points (default 60; the cadence if direct).", 1e-3, 1000
    )
    resampler: Literal["lsq", "direct"] = _option(
        "data", "lsq", "Least squares, or the paper's filtering for evenly sampled data."
    )
    cancel: tuple[str, ...] = _option(
        "data",
        ("both",),
        "What to cancel, as a list; both is the clock and the ephemeris.",
        choices=(*_SOURCE_NAMES, *_SOURCE_GROUPS),
    )
    gw_log10_amp: float | None = _option("data", None, "Assumed background amplitude.", -30, -10)
    gw_gamma: float = _option("data", 13 / 3, "The background's spectral index.", 0, 10)
    gw_freqs: int = _option("data", 14, "Frequencies in the background.", 1, 300)

    clock_bound: float | None = _option(
        "bounds",
        None,
        "The clock error to allow for, such as 10ns (default: by the timescale).",
        0,
        1e6,
        seconds=True,
    )
    ephem_bound: float | None = _option(
        "bounds",
        None,
        "The same along each axis of the ephemeris error (default: by the ephemeris).",
        0,
        1e6,
        seconds=True,
    )
    site_bound: float | None = _option(
        "bounds",
        None,
        "The same for each observatory's own clock (default: none).",
        0,
        1e6,
        seconds=True,
    )

    basis: Literal["chosen", "circular", "orthogonal"] = _option(
        "kernel", "chosen", "Which combinations span the kernel."
    )
    smoothing: float = _option("series", 1.0, "Multiplies the smoothing penalty.", 0, 1000)
    cleaned: bool = _option(
        "series", False, "Also write each pulsar's residuals less the reconstructed noise."
    )
    full_covariance: bool = _option(
        "combine", False, "Also write the covariance between combinations."
    )

    freq_min: float | None = _option("band", None, "Lowest frequency, in Hz.", 1e-11, 1e-5)
    freq_max: float | None = _option("band", None, "Highest frequency, in Hz.", 1e-11, 1e-5)
    n_freqs: int = _option("sensitivity", 200, "Frequencies in the curves.", 2, 10000)
    map_freq: float | None = _option(
        "sensitivity", None, "Frequency of the sky map (default: the best).", 1e-11, 1e-5
    )

    statistics: tuple[str, ...] = _option(
        "statistics", (), "Compute only these.", choices=_STATISTIC_NAMES
    )
    bins: int = _option("xcorr", 10, "Bins of angular separation.", 1, 50)
    nulls: int | None = _option(
        "xcorr", None, "Draws of each empirical null (default 0; 1000 in run).", 0, 1e7
    )
    chain: Path | None = _option("xcorr", None, "Posterior chain of noise values to average over.")
    draws: int = _option("draws", 100, "Rows to draw from the chain.", 1, 1e6)
    burn_in: float | None = _option(
        "xcorr",
        None,
        "Rows, or below 1 the part, of the chain to skip (default: the sampler's).",
        0,
    )
    chain_common: str | None = _option(
        "xcorr", None, "Which of the chain's common processes to use, such as gw or crn."
    )
    chain_model: int | None = _option(
        "xcorr", None, "Which model of a chain that switches between them, by its nmodel.", 0, 1000
    )
    chain_dm_units: Literal["auto", "enterprise", "temponest"] = _option(
        "xcorr", "auto", "Units of the chain's dm_gp amplitudes; auto goes by the likelihood."
    )
    leave_one_out: bool | None = _option(
        "xcorr", None, "Give each pulsar's influence (default: in run, up to 80 pulsars)."
    )

    posterior: bool = _option("with_posterior", False, "Also sample the posterior.")
    treatments: tuple[str, ...] = _option(
        "posterior", (), "Sample only these.", choices=("standard", "bounded", "cancelled")
    )
    hellings_downs: bool = _option(
        "posterior", True, "Sample a Hellings-Downs process as well as an uncorrelated one."
    )
    gw_prior: tuple[float, ...] = _option(
        "posterior", (-18.0, -11.0), "Limits of the background's log10 A, as LOW,HIGH.", -30, -10
    )
    vary_gamma: bool = _option("posterior", False, "Sample the background's index, from 0 to 7.")
    free_spectrum: bool = _option("posterior", False, "Also sample a power for each frequency.")
    hd_spectrum: bool = _option("posterior", False, "That, and the same with Hellings-Downs.")
    multipoles: bool = _option(
        "posterior", False, "Also sample monopole, dipole and Hellings-Downs amplitudes together."
    )
    sample_chromatic: bool = _option(
        "posterior", False, "Sample the stated DM and scattering noise with the rest."
    )
    fit_bounds: bool = _option(
        "posterior", False, "Sample the rms of the clock and ephemeris errors in place of bounds."
    )
    sample_red: Literal["all", "stated"] = _option(
        "posterior", "all", "Give red noise to every pulsar, or to those whose noise has some."
    )
    ess: int = _option("posterior", 400, "Effective samples to reach.", 50, 1e6)
    chains: int = _option("posterior", 4, "Chains to run.", 2, 64)
    max_steps: int = _option("posterior", 5000, "Steps of each chain before giving up.", 10, 1e7)

    add_background: float | None = _option(
        "inject", None, "A background's strain at 1/yr, or its log10; see --gw-gamma.", -30, 1e-9
    )
    add_source: tuple[SingleSource, ...] = _option("inject", (), "A single source; degrees.")
    add_clock: float = _option("inject", 0.0, "A clock error's rms.", 0, 1e-3, seconds=True)
    add_ephemeris: float = _option(
        "inject", 0.0, "The rms of an ephemeris error's length.", 0, 1e-3, seconds=True
    )
    add_site: tuple[SiteWander, ...] = _option(
        "inject", (), "A smooth error of one site's clock, or with 'all' one for each."
    )
    add_step: tuple[SiteEvent, ...] = _option("inject", (), "A step in a site's TOAs.")
    add_day: tuple[SiteEvent, ...] = _option("inject", (), "A bad day.")
    error_gamma: float = _option("inject", 2.0, "The spectral index of smooth errors.", 0, 10)
    error_period: float = _option("inject", 1.0, "Their shortest period, in years.", 0.01, 100)
    older_than: float | None = _option(
        "cache", None, "Remove what is unused for this many days.", 0
    )
    max_size: float | None = _option(
        "cache", None, "Remove the longest unused, until this many GB are left.", 0
    )
    clear: bool = _option("cache", False, "Remove everything.")

    seed: int = _option("running", 0, "Seed of everything random.", 0, 2**63)
    offline: bool = _option("running", False, "Attempt no download.")
    jobs: int | None = _option("running", None, "Processes to use (default: all cores).", 1, 4096)
    scheduler: str | None = _option("running", None, "Address of a Dask scheduler to use instead.")
    cache_dir: Path | None = _option("running", None, "Cache (default ~/.cache/ptacancel).")
    list_inputs: Path | None = _option(
        "running", None, "Write the path of every file that was read to this file, for Make."
    )
    plots: bool = _option("running", True, "Save plots as PNG.")
    pdf: bool = _option("running", False, "Save plots as PDF.")
    json: bool = _option("running", False, "Print the summary to standard output.")
    quiet: bool = _option("running", False, "Print errors only.")
    verbose: bool = _option("running", False, "Print each adaptation and each file written.")

    releases: tuple[ReleasePlan, ...] = _option(
        "section", (), "The releases to join: for each name a config, or how it is read."
    )
    simulation: Simulation | None = _option("section", None, "What simulate makes.")
    forecast: Forecast | None = _option("section", None, "What forecast assumes.")

    def __post_init__(self) -> None:
        if len(self.gw_prior) != 2 or self.gw_prior[1] - self.gw_prior[0] < 0.01:
            given = ",".join(f"{limit:g}" for limit in self.gw_prior)
            raise UsageError(f"gw_prior is {given}; write LOW,HIGH, as in --gw-prior -18,-14.")
        if "none" in self.cancel and self.cancelled:
            raise UsageError(f"cancel is {','.join(self.cancel)}; give none alone, or drop it.")

    @property
    def cancelled(self) -> tuple[str, ...]:
        """The names of the sources that --cancel stands for."""
        named = {name for word in self.cancel for name in _SOURCE_GROUPS.get(word, (word,))}
        return tuple(name for name in _SOURCE_NAMES if name in named)

    def of_release(self, plan: ReleasePlan) -> "Settings":
        """For reading one release of a join."""
        own: dict[str, Any] = dict.fromkeys(OWN, ()) | with_defaults(plan.reading, vars(self))
        return replace(self, releases=(), **own)


def resolve_settings(config: Path | Sequence[Path] | None, given: dict[str, Any]) -> Settings:
    """A config's values, overridden by those given. Configs may be among the given inputs.

    Several configs are several releases.
    """
    chosen, configs = _converted(given, "option", Path()), as_list(config or ())
    inputs = chosen.pop("inputs", ())
    named = [path for path in inputs if path.suffix.lower() in CONFIG_SUFFIXES]
    # Among files it may have come from a glob, and is left out with a warning.
    if named and not any(path.is_file() for path in inputs if path not in named):
        configs, inputs = configs + named, tuple(path for path in inputs if path not in named)
    read = [(path, _read_config(path)) for path in configs]
    values = joined_configs(read) if len(read) > 1 else read[0][1] if read else {}
    if inputs and (len(read) > 1 or "releases" in chosen):
        raise UsageError(
            f"{inputs[0]} belongs to none of the releases. Give it a config of its own, or give "
            "one config."
        )
    if inputs:
        chosen |= {"inputs": inputs, "releases": ()}
    elif (values | chosen).get("releases"):
        chosen = settled(values, chosen) | {"inputs": ()}
    return Settings(**values | chosen)


def _read_config(path: Path, nested: bool = False) -> dict[str, Any]:
    from ptacancel.core.structured import read_yaml  # keeps --help quick

    content = read_yaml(path)
    if nested and isinstance(content, Mapping) and content.get("releases"):
        raise UsageError(f"{path} is itself a join, so it cannot be a release. List its releases.")
    values = {} if content is None else _converted(content, str(path), path.parent)
    if values.get("inputs") and values.get("releases"):
        raise UsageError(f"{path} has both 'inputs' and 'releases'. Make the inputs a release.")
    if "ephem" in values:
        values["ephem"] = tuple(
            name if EPHEMERIS_NAME.fullmatch(name) else str(path.parent / Path(name).expanduser())
            for name in values["ephem"]
        )
    return values


def _converted(content: Any, where: str, folder: Path) -> dict[str, Any]:
    if not isinstance(content, Mapping):
        return convert_fields(Settings, content, where, folder)
    sections = {key: own for key, own in content.items() if str(key).strip().lower() == "releases"}
    rest = {key: value for key, value in content.items() if key not in sections}
    values = convert_fields(Settings, rest, where, folder)
    for section in filter(None, sections.values()):
        values["releases"] = plans_of(
            section, f"{where}: releases", folder, _converted, lambda path: _read_config(path, True)
        )
    return values


def only(choices: tuple[str, ...], flag: str) -> str | None:
    if len(set(choices)) > 1:
        raise UsageError(f"{flag} takes one value here. To try several, use 'ptacancel compare'.")
    return choices[0] if choices else None


def recorded_settings(settings: Settings, groups: tuple[str, ...]) -> dict[str, Any]:
    """What shapes a result. Paths keep only their names, so moving the data changes no table."""
    wanted = [f.name for f in fields(settings) if f.metadata["group"] in groups or f.name == "seed"]
    values = {name: portable(getattr(settings, name)) for name in wanted if name != "clock_dir"}
    if "cancel" in values:
        groups_named = (
            word for word, names in _SOURCE_GROUPS.items() if names == settings.cancelled
        )
        values["cancel"] = next(groups_named, ",".join(settings.cancelled))
    if settings.releases and "data" in groups:
        values["releases"] = {
            plan.name: {k: portable(v) for k, v in plan.reading.items() if k != "clock_dir"}
            for plan in settings.releases
        }
    return values


def portable(value: Any) -> Any:
    if isinstance(value, tuple):
        return [portable(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {name: portable(item) for name, item in vars(value).items()}
    return value.resolve().name if isinstance(value, Path) else value
