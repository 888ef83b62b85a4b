"""Writing a file all at once, or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from evtbayes.errors import DataError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place only once it is whole and on disk."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is not an ordinary file; give a file's name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
