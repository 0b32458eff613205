"""All five analyses from one reading of the data, and the report."""

import dataclasses

from ptacancel.core.errors import UsageError
from ptacancel.kernel.generators import check_sky
from ptacancel.output.report import report_bytes
from ptacancel.output.result import Result
from ptacancel.output.wording import answers
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.jobs.check import coverage_figure, examine, health_rows
from ptacancel.pipeline.jobs.combine import combine
from ptacancel.pipeline.jobs.reconstruct import reconstruct
from ptacancel.pipeline.jobs.sensitivity import sensitivity
from ptacancel.pipeline.jobs.xcorr import xcorr_snr
from ptacancel.pipeline.session import Session

_NULLS = 1000
_MOST_PULSARS_TO_LEAVE_OUT = 80


def run(session: Session) -> Result:
    settings = session.settings
    if settings.cancel == "none":
        raise UsageError("run reports on cancelling, so it cannot take --cancel none.")
    check_sky(session.names, session.directions, settings.cancel)
    small = len(session.names) <= _MOST_PULSARS_TO_LEAVE_OUT
    session.settings = dataclasses.replace(
        settings,
        nulls=_NULLS if settings.nulls is None else settings.nulls,
        leave_one_out=small if settings.leave_one_out is None else settings.leave_one_out,
    )
    combinations = combine(session, with_cleaned=False)  # reconstruct writes the same tables
    others = [reconstruct(session), sensitivity(session), xcorr_snr(session)]
    parts = {part.name: part for part in (*combinations.parts, combinations, *others)}
    health = health_rows(
        session, session.workspace.executor.map(examine, session.recipes, "Checking")
    )
    summaries = {name: part.summary for name, part in parts.items()}
    summary = {
        "answers": answers(summaries, settings.cancel),
        "report": "report.html",
        "pulsars": health,
    }
    result = Result("run", summary, parts=[combinations, *others])
    result.figures["coverage"] = coverage_figure(session)
    finish(
        session, result, "data", "kernel", "series", "band", "sensitivity", "statistics", "xcorr"
    )
    every = [text for part in (*parts.values(), result) for text in part.summary["warnings"]]
    result.summary["warnings"] = list(dict.fromkeys(every))
    result.other_files = lambda: [("report.html", report_bytes(result, parts))]
    result.lines = [f"{each['question']} {each['answer']}" for each in result.summary["answers"]]
    session.settings = settings
    return result
