"""A result at a prompt, and in a notebook."""

import html
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ptacancel.core.errors import counted

if TYPE_CHECKING:
    from ptacancel.output.result import Result

# What the table shows of any part of a summary that has it.
_COLUMNS = {
    "snr": "S/N", "amplitude": "A", "chi2": "chi-squared", "two_f": "2F", "p_value": "p",
    "robust_p_value": "robust p", "outcome": "outcome", "upper_limit_95": "A below (95 %)",
}  # fmt: skip
_MOST_CHARACTERS, _MOST_ROWS = 300, 8


def brief(result: "Result") -> str:
    summary = result.summary
    pulsars = (summary.get("array") or {}).get("pulsars")
    facts = [counted(len(pulsars), "pulsar")] if pulsars else []
    facts.append(counted(len(summary["warnings"]), "warning"))
    words = summary.get("verdict") or " ".join(result.lines)
    held = f"{counted(len(result.tables), 'table')}, {counted(len(result.plots), 'plot')}"
    text = textwrap.shorten(words, _MOST_CHARACTERS, placeholder=" ...")
    return f"<Result of {result.name}: {', '.join(facts)}. {text} ({held})>"


def _findings(name: str, content: Any) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if isinstance(content, Mapping):
        if content.get("outcome") or content.get("upper_limit_95"):
            yield name, content
        for key, own in content.items():
            yield from _findings(f"{name} {key}".strip(), own)


def _cell(value: Any) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)
    return f"<td>{html.escape(text)}</td>"


def as_html(result: "Result") -> str:
    """Its findings as a table, or else the start of its first table; then its words."""
    several = len(result.summaries) > 1
    rows = [row for name, own in result.summaries.items() for row in _findings(name * several, own)]
    keys = [key for key in _COLUMNS if any(own.get(key) is not None for _, own in rows)]
    header = ["", *(_COLUMNS[key] for key in keys)]
    body = [[name or result.name, *map(own.get, keys)] for name, own in rows]
    if not rows and result.tables:
        first = next(iter(result.tables.values()))
        header = first.colnames[:_MOST_ROWS]
        body = [[row[key] for key in header] for row in first[:_MOST_ROWS]]
    head = "".join(f"<th>{html.escape(text)}</th>" for text in header)
    cells = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in body)
    words = f'<pre style="white-space: pre-wrap">{html.escape(str(result))}</pre>'
    return f"<table><tr>{head}</tr>{cells}</table>" * bool(body) + words
