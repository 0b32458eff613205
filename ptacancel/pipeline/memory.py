"""Pulsars and noise that a caller holds in memory, as inputs like any other.

They are copied to a private folder, which workers can read and the cache can hash. So the caller's
objects are never changed, and later changes to them do not reach the analysis.
"""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ptacancel.core.errors import UsageError
from ptacancel.core.names import file_stems
from ptacancel.core.pulsar import Pulsar
from ptacancel.timing.formats.feather import write_feather
from ptacancel.timing.formats.objects import is_pulsar, pulsar_of


class Copies:
    """The folder lasts as long as this does. It is made within `parent`, if that is given."""

    def __init__(self, parent: Path | None = None) -> None:
        self._parent, self._names = parent, set[str]()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def _saved(self, name: str, content: bytes) -> Path:
        if self._folder is None:
            if self._parent:
                self._parent.mkdir(parents=True, exist_ok=True)
            self._folder = tempfile.TemporaryDirectory(prefix="in-memory-", dir=self._parent)
        path = Path(self._folder.name, name)
        while path.name in self._names:
            path = path.with_stem(f"{path.stem}+")
        self._names.add(path.name)
        path.write_bytes(content)
        return path

    def of_inputs(self, given: Any) -> list[Any]:
        """Paths stay as they are."""
        return [
            self._saved(f"{file_stems([each.name])[0]}.feather", write_feather(each))
            if isinstance(each, Pulsar)
            else each
            for each in _flattened(given)
        ]

    def of_noise(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            try:
                text = json.dumps(
                    dict(given), default=lambda value: np.asarray(value, float).tolist()
                )
            except (TypeError, ValueError) as error:
                raise UsageError(f"noise must map names to numbers ({error}).") from error
            return self._saved("noise.json", text.encode())
        is_list = isinstance(given, list | tuple)
        return [self.of_noise(each) for each in given] if is_list else given

    def of_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of an analysis, or of one release of a join."""
        found = dict(options)
        if found.get("inputs") is not None:
            found["inputs"] = self.of_inputs(found["inputs"])
        if found.get("noise") is not None:
            found["noise"] = self.of_noise(found["noise"]) if found["noise"] else ()
        if isinstance(releases := found.get("releases"), Mapping):
            found["releases"] = {name: self._of_release(own) for name, own in releases.items()}
        return found

    def _of_release(self, given: Any) -> Any:
        if isinstance(given, str | os.PathLike):
            return given
        return self.of_options(given if isinstance(given, Mapping) else {"inputs": given})


def _flattened(given: Any) -> Iterator[Any]:
    if isinstance(given, str | os.PathLike):
        yield given
    elif is_pulsar(given):
        yield pulsar_of(given)
    elif _is_model(given) or _is_toas(given):
        raise UsageError("Give each of PINT's models with its TOAs, as the pair (model, toas).")
    elif isinstance(given, Iterable) and not isinstance(given, bytes):
        if isinstance(given, Mapping) and {"name", "toas"} & given.keys():
            pulsar_of(given)  # to say what it lacks
        items = list(given.values() if isinstance(given, Mapping) else given)
        models, toas = (list(filter(test, items)) for test in (_is_model, _is_toas))
        if len(items) == 2 and models and toas:
            from ptacancel.timing.bridge.live import pulsar_of_pint  # PINT takes seconds to import

            yield pulsar_of_pint(*models, *toas)
        else:
            yield from (each for item in items for each in _flattened(item))
    else:
        raise UsageError(
            f"An input of the type {type(given).__name__} is no pulsar. Give a path, a pulsar of "
            "enterprise or discovery, PINT's (model, toas), or a dictionary of arrays."
        )


def _is_model(item: Any) -> bool:
    return hasattr(type(item), "designmatrix") and hasattr(type(item), "as_parfile")


def _is_toas(item: Any) -> bool:
    return hasattr(type(item), "get_mjds")
