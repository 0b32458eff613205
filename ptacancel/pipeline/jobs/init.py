"""A commented config for a folder."""

import json
import os
import shlex
import textwrap
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ptacancel.core.constants import CONFIG_NAME, CONFIG_SUFFIXES
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.pipeline.reading import select_inputs, timescale_of
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import InitResult
from ptacancel.timing.references.files import DEFAULT_EPHEMERIS

_OF_OTHER_COMMANDS = ("section", "cache", "inject")
_OF_ONE_RUN = ("json", "quiet", "verbose", "list_inputs")


def init(settings: Settings, workspace: Workspace) -> InitResult:
    target, notes = settings.output, Notes()
    if target.suffix not in CONFIG_SUFFIXES:
        target /= CONFIG_NAME
    settings = replace(settings, output=target.parent)
    if target.exists():
        raise PtacancelError(
            f"{target} exists already. Remove it, or choose another folder with -o."
        )
    selections = select_inputs(settings, notes)
    chosen = {f.name: v for f in fields(settings) if (v := getattr(settings, f.name)) != f.default}
    chosen["output"] = settings.output / "out"
    folders = [path / name for path in settings.inputs for name in ("noise", "noisefiles")]
    if noise := tuple(folder for folder in folders if any(folder.glob("*.json"))):
        chosen.setdefault("noise", noise)
    if any(each.pairs for each in selections):
        chosen.setdefault("ephem", (DEFAULT_EPHEMERIS,))
        chosen.setdefault("clock", (timescale_of(settings, selections),))
    every = sorted({name for each in selections for name in each.all_names})
    names = listing((json.dumps(name)[1:-1] for name in every), 6)
    lines = [
        *textwrap.wrap(f"# For {names}.", 100, subsequent_indent="# "),
        f"# Use it with: ptacancel run -c {shlex.quote(target.name)}",
        "# Paths are relative to this file. Flags on the command line win over it.",
    ]
    for field in fields(Settings):
        if field.metadata["group"] not in _OF_OTHER_COMMANDS and field.name not in _OF_ONE_RUN:
            value = _as_yaml(chosen.get(field.name, field.default), settings.output)
            entry = f"{'' if field.name in chosen else '# '}{field.name}: {value}".rstrip()
            lines += ["", f"# {field.metadata['doc']}", entry]
    lines += ["", "releases:"] * bool(settings.releases)
    for plan in settings.releases:
        lines.append(f"  {json.dumps(plan.name)}:")
        lines += [f"    {k}: {_as_yaml(v, settings.output)}" for k, v in plan.reading.items() if v]
    return InitResult(record(settings, (), notes), target, "\n".join([*lines, ""]))


def _as_yaml(value: Any, folder: Path) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(_as_yaml(item, folder) for item in value)}]"
    if isinstance(value, Path) or (isinstance(value, str) and value.endswith(".bsp")):
        value = os.path.relpath(Path(value).resolve(), folder.resolve())
    return "" if value is None else json.dumps(value, ensure_ascii=False)
