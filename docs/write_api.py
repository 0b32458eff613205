"""Rewrite the reference at the end of api.md from the public docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ptacancel

PAGE, HEADING = Path(__file__).with_name("api.md"), "## Reference\n"
ORDER = (
    "Analysis", "Result", "Likelihood", "Correlation", "PowerSpectrum", "simulate",
    "kernel_weights", "combine", "reconstruct", "resample", "sensitivity", "PtacancelError",
)  # fmt: skip
_METHODS_OF = ("Analysis", "Result", "Likelihood")  # the others' are not public
_SECTION = re.compile(r"^(\w+)\n-+\n", re.MULTILINE)


def _call(name: str, item: Any) -> str:
    if isinstance(item, property) or name in ("Result", "Likelihood", "PtacancelError"):
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(item).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace(".__call__", "").replace(
        "<factory>", "{}"
    )


def _markdown(docstring: str) -> Iterator[str]:
    summary, *sections = _SECTION.split(docstring)
    yield summary.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        rows = []
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, text = entry.partition("\n")
            name, _, kind = head.partition(" : ")
            rows.append(f"| `{name}` | {kind} | {' '.join(text.split())} |")
        yield "\n".join([f"| {title.lower()} | | |", "| --- | --- | --- |", *rows])


def reference() -> str:
    blocks = []
    for name in ORDER:
        item = getattr(ptacancel, name)
        blocks += [
            f"### {name}",
            f"`{_call(name, item)}`",
            *_markdown(inspect.cleandoc(item.__doc__)),
        ]
        for key, member in vars(item).items() if name in _METHODS_OF else ():
            is_public = key == "__call__" or not (key.startswith("_") or key == "images")
            is_method = inspect.isfunction(member) or isinstance(member, property)
            if is_public and is_method and member.__doc__:
                first, *rest = _markdown(inspect.cleandoc(member.__doc__))
                blocks += [f"**`{_call(f'{name}.{key}', member)}`**: {first}", *rest]
    return "\n\n".join([HEADING.strip(), *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(HEADING)[0] + reference())
