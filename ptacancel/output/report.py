"""The self-contained HTML report."""

import base64
import json

import jinja2

from ptacancel.core.constants import YEAR
from ptacancel.output.figures import STATISTIC_COLOURS
from ptacancel.output.result import Result


def report_bytes(run: Result, parts: dict[str, Result]) -> bytes:
    images = {
        name: base64.b64encode(result.image(name)).decode()
        for result in (run, *parts.values())
        for name in result.figures
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ptacancel.output", "templates"),
        autoescape=True,  # names and warnings come from users' files
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    page = environment.get_template("report.html").render(
        run=run.summary,
        images=images,
        statistics=list(STATISTIC_COLOURS),
        year=YEAR,
        sensitivity_lines=parts["sensitivity"].lines,
        settings=json.dumps(run.summary["provenance"], indent=1),
        **{name: part.summary for name, part in parts.items()},
    )
    return page.encode()


def _number(value: float | None, spec: str = ".3g", scale: float = 1) -> str:
    return "\N{EN DASH}" if value is None else format(value * scale, spec)
