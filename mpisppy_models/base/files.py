"""Writing files so that a reader, or a crash, never sees half of one."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from mpisppy_models.base.locks import claimed


@contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that replaces `path` only if the block succeeds. `mode` is "w" (UTF-8) or "wb"."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    encoding, newline = (None, None) if "b" in mode else ("utf-8", "")
    try:
        with temporary.open(mode, encoding=encoding, newline=newline) as file:
            yield file
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def staged_write(folder: str | os.PathLike[str], last: str = "") -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds, so a full disk loses nothing.

    `last` names the file that marks the set as whole. A folder that another run is writing to is refused.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    with claimed(folder), tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        yield Path(scratch)
        files = [path.relative_to(scratch) for path in Path(scratch).rglob("*") if path.is_file()]
        for file in sorted(files, key=lambda file: (str(file) == last, file)):
            Path(folder, file).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, file).replace(Path(folder, file))
