"""A file's hash kept within it, for files that have no ledger to say that they are unchanged."""

import hashlib
import re

_MARK = "ptacancel-sha256:"
BLANK_SEAL = _MARK + "0" * 64


def sealed(content: bytes) -> bytes:
    """With each `BLANK_SEAL` filled in."""
    digest = hashlib.sha256(content).hexdigest()
    return content.replace(BLANK_SEAL.encode(), f"{_MARK}{digest}".encode())


def is_intact(content: bytes) -> bool:
    blank, count = re.subn(f"{_MARK}[0-9a-f]{{64}}".encode(), BLANK_SEAL.encode(), content)
    return count > 0 and sealed(blank) == content
