"""Results in plain words, from their summaries."""

from typing import Any

from ptacancel.analysis.reconstruction import series_names

Summary = dict[str, Any]
_EVIDENCE = 3.0  # Gaussian sigma
_HINT = 2.0
_CANCELLED = {
    "both": "clock and ephemeris errors",
    "clock": "clock errors",
    "ephemeris": "ephemeris errors",
}


def probability(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def _strength(statistic: Summary) -> str:
    return f"S/N {statistic['snr']:.2f}, {probability(statistic['p_value'])}"


def _is_evidence(statistic: Summary) -> bool:
    return statistic.get("gaussian_sigma", 0) >= _EVIDENCE


def _amplitude(statistic: Summary) -> str:
    if _is_evidence(statistic) and statistic["amplitude"]:
        error = statistic["sigma_with_signal"] / (2 * statistic["amplitude"])
        return f"Its amplitude is A = {statistic['amplitude']:.2g} +/- {error:.1g}."
    return f"The 95 % upper limit is A < {statistic['upper_limit_95']:.2g}."


def verdict(xcorr: Summary, cancel: str) -> str:
    name = xcorr["headline"]
    headline, standard = xcorr[name], xcorr["standard"]
    strength = f"{name} {_strength(headline)}"
    if name == "standard" or cancel == "none":
        found = "There is a" if _is_evidence(headline) else "There is no significant"
        return (
            f"{found} correlated signal ({strength}). Nothing was cancelled, so clock and "
            "ephemeris errors are not ruled out."
        )
    errors = _CANCELLED[cancel]
    if _is_evidence(headline):
        text = f"A correlated signal survives cancelling {errors} ({strength})."
    elif _is_evidence(standard):
        # Cancelling raises sigma, so a real signal can sink below the threshold too.
        gap = (standard["amp2"] - headline["amp2"]) / headline["sigma_with_signal"]
        cause = (
            f"The two amplitudes disagree, which points to {errors}."
            if gap > _EVIDENCE
            else "The two amplitudes agree, so these data cannot say whether the signal is real."
        )
        text = (
            f"The standard statistic's signal ({_strength(standard)}) is not significant after "
            f"cancelling {errors} ({strength}). {cause}"
        )
    else:
        hint = ", only a hint of one" if headline["gaussian_sigma"] >= _HINT else ""
        text = f"There is no significant correlated signal after cancelling{hint} ({strength})."
    if (standard["snr"] or 0) < -_EVIDENCE:
        text += f" The standard S/N of {standard['snr']:.1f} points to {errors}."
    if cancel != "both":
        kept = "Ephemeris" if cancel == "clock" else "Clock"
        text += f" {kept} errors were not cancelled, and are not ruled out."
    if name == "kernel_optimal":
        text += " With so few pulsars this leans on the noise model."
    return f"{text} {_amplitude(headline)}"


def describe_cost(xcorr: Summary) -> str:
    name = xcorr["headline"]
    if name not in xcorr["price"]:
        return "That needs both the standard statistic and a cancelling one."
    gain = xcorr["gain"]
    outcome = (
        f"the cancelled estimate is {gain:.2g} times more accurate than the standard one"
        if gain > 1
        else f"the gain is {gain:.2g}, so cancelling bought safety here, not accuracy"
    )
    return (
        f"The error of A^2 grows {xcorr['price'][name]:.2f} times ({name} against standard). "
        f"Counting the bias seen in the standard statistic, {outcome}."
    )


def describe_correlation(xcorr: Summary) -> list[str]:
    background = xcorr["background"]
    origin = "fitted by maximum likelihood" if background["fitted"] else "as given"
    lines = [f"Common process in the noise: log10 A = {background['log10_amp']:.2f} ({origin})."]
    for name, statistic in xcorr.items():
        if isinstance(statistic, dict) and statistic.get("snr") is not None:
            line = f"{name:<15} A^2 = {statistic['amp2']:10.3g} +/- {statistic['sigma']:.3g}  "
            line += _strength(statistic)
            if draws := statistic.get("marginalised"):
                line += f"; over noise draws {draws['snr']:.2f} +/- {draws['snr_std']:.2f}"
            lines.append(line)
    return [*lines, describe_cost(xcorr)] if xcorr["price"] else lines


def describe_common_error(reconstruction: Summary) -> list[str]:
    lines = []
    for kind, found in reconstruction["significance"].items():
        rms, noise = (
            1e9 * sum(reconstruction[key][name] ** 2 for name in series_names(kind)) ** 0.5
            for key in ("rms", "rms_error")
        )
        test = f"chi-squared {found['chi2']:.0f} on {found['dof']}, {probability(found['p_value'])}"
        if found["sigma"] >= _EVIDENCE:
            name = (
                "A clock error, or other monopole"
                if kind == "clock"
                else "An ephemeris error, or other dipole"
            )
            lines.append(
                f"{name} noise, is detected ({test}): {rms:.0f} ns rms, where noise alone would "
                f"give {noise:.0f} ns."
            )
        else:
            lines.append(f"No significant {kind} error is found ({test}).")
    return lines


def answers(summaries: dict[str, Summary], cancel: str) -> list[dict[str, str]]:
    """The report's four questions."""
    xcorr = summaries["xcorr"]
    standard = xcorr["standard"]
    first = "The standard statistic was not computed."
    if standard["snr"] is not None:
        found = "Yes" if _is_evidence(standard) else "None that is significant"
        first = (
            f"{found}, by the standard statistic ({_strength(standard)}), which clock and "
            "ephemeris errors can bias either way."
        )
    reconstruction = summaries["reconstruction"]
    last = " ".join([*describe_common_error(reconstruction), reconstruction["background_leakage"]])
    found_answers = {
        "Is there a correlated signal?": first,
        "Does it survive cancelling?": verdict(xcorr, cancel),
        "What did cancelling cost?": describe_cost(xcorr),
        "Is there a clock or ephemeris error?": last,
    }
    return [{"question": question, "answer": text} for question, text in found_answers.items()]
