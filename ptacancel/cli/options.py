"""Flags, made from the fields of `Settings`."""

from dataclasses import Field, fields
from pathlib import Path
from typing import Any, get_args, get_origin

import click

from ptacancel.core.schema import as_list, choices_of, without_none, written_form
from ptacancel.pipeline.settings import Settings

_SHORT = {"output": "-o", "jobs": "-j", "quiet": "-q", "verbose": "-v"}
_METAVARS = {int: "N", float: "X", str: "TEXT", Path: "PATH"}


def flag_name(field: Field) -> str:
    return f"--{field.name.replace('_', '-')}"


def options_for(groups: tuple[str, ...]) -> list[click.Parameter]:
    """Values stay text here, so that flags and configs are checked by the same code."""
    config = click.Option(
        ["-c", "--config"],
        type=click.Path(path_type=Path),
        multiple=True,
        help="YAML file of settings; flags win. Several are releases to join.",
    )
    wanted = [
        field for field in fields(Settings) if field.metadata["group"] in (*groups, "running")
    ]
    inputs = [click.Argument(["inputs"], nargs=-1, type=click.Path(), metavar="[INPUT]...")]
    return [*(inputs if "data" in groups else []), config, *map(_option, wanted)]


def _option(field: Field) -> click.Option:
    kind, flag, doc = without_none(field.type), flag_name(field), field.metadata["doc"]
    short = [_SHORT[field.name]] if field.name in _SHORT else []
    if kind is bool:
        return click.Option([*short, f"{flag}/--no-{flag[2:]}"], default=None, help=doc)
    multiple = get_origin(kind) is tuple
    kind = get_args(kind)[0] if multiple else kind
    details: dict[str, Any] = {"multiple": multiple}
    if choices := choices_of(kind, field.metadata):
        details["metavar"] = "|".join(choices)
        details["shell_complete"] = lambda _, __, typed: [c for c in choices if c.startswith(typed)]
    else:
        metavar = written_form(kind) or _METAVARS[kind]
        details |= {"metavar": metavar, "type": click.Path() if kind is Path else str}
    if field.default not in (None, ()):
        shown = (f"{v:.4g}" if kind is float else str(v) for v in as_list(field.default))
        doc += f"  [default: {','.join(shown)}]"
    return click.Option([*short, flag], help=doc, **details)
