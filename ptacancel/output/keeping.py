"""Never lose a file that ptacancel did not write, or that was changed since."""

import filecmp
import itertools
import logging
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from ptacancel.core.atomic import write_files
from ptacancel.core.errors import counted, listing
from ptacancel.core.seal import is_intact
from ptacancel.output.folder import Ledger, read_ledgers
from ptacancel.running.cache import file_digest

log = logging.getLogger("ptacancel")
_ASIDE = "set-aside"


def keep_users_files(folder: Path, moves: Sequence[tuple[Path, Path]]) -> None:
    """For staged files and the paths that they are about to take."""
    taken = [
        path
        for staged, path in moves
        if os.path.lexists(path)
        and not Ledger.is_file_name(path.name)
        and not (path.is_file() and not path.is_symlink() and filecmp.cmp(staged, path, False))
    ]
    set_aside(folder, users_files(folder, taken))


def users_files(folder: Path, paths: Iterable[Path]) -> list[Path]:
    written = {pair for ledger in read_ledgers(folder).values() for pair in ledger.pairs}

    def is_ours(path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        if (path.relative_to(folder).as_posix(), file_digest(path)) in written:
            return True
        return path.suffix == ".feather" and is_intact(path.read_bytes())

    return [path for path in paths if not is_ours(path)]


def set_aside(folder: Path, paths: Sequence[Path]) -> None:
    """Into a new subfolder, so that one run's files stay together and none is replaced."""
    if not paths:
        return
    for number in itertools.count(1):
        aside = folder / (_ASIDE if number == 1 else f"{_ASIDE}-{number}")
        try:
            aside.mkdir()
            break
        except FileExistsError:
            continue
    for path in paths:
        target = aside / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink():  # a relative one would break
            target.symlink_to(path.resolve())
            path.unlink()
        else:
            shutil.move(path, target)
    log.warning(
        "Moved %s to %s, since ptacancel has no record of writing %s as found: %s",
        counted(len(paths), "file"),
        aside,
        "it" if len(paths) == 1 else "them",
        listing((path.relative_to(folder) for path in paths), 4),
    )


def write_one(path: Path, content: bytes, inputs: Iterable[Path]) -> None:
    """With a ledger of its own."""
    (ledger := Ledger({})).enter(path.name, content)
    files = [(path.name, content), (Ledger.file_name(path.name), ledger.to_bytes())]
    write_files(path.parent, files, inputs, keep_users_files)
