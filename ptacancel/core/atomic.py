"""Write files so that a reader sees the old ones or the new ones, never a part."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ptacancel.core.errors import PtacancelError


def write_files(
    folder: Path, files: Iterable[tuple[str, bytes]], inputs: Iterable[Path] = ()
) -> list[Path]:
    """Stage every file, then move them all into place, in the order given."""
    protected = {path.resolve() for path in inputs}
    targets: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".ptacancel-", dir=folder) as staging:
            for name, content in files:
                target = folder / name
                if target.resolve() in protected or target.is_dir():
                    kind = "a folder" if target.is_dir() else "an input of this run"
                    raise PtacancelError(f"{target} is {kind}. Choose another output folder.")
                with Path(staging, str(len(targets))).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                targets.append(target)
            for target in targets:
                target.parent.mkdir(exist_ok=True)
            for index, target in enumerate(targets):
                Path(staging, str(index)).replace(target)
    except OSError as error:
        raise PtacancelError(
            f"Cannot write to {folder}: {error.strerror}. Free some space or choose another "
            "folder. Earlier results are unchanged."
        ) from error
    return targets
