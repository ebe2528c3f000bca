"""A checkpoint's file: a ZIP of a JSON header and NumPy arrays, whose comment is a SHA-256 of the rest."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import atomic_write

FORMAT_VERSION = 1
START_AFRESH = "leave out --resume to start afresh"
_HEADER = "header.json"
_DIGEST_LENGTH = 64

Arrays = dict[str, NDArray[Any]]


def write_archive(path: Path, header: Mapping[str, Any], arrays: Arrays, keep_old_as: Path | None) -> None:
    """Writes the file. It touches no existing file until the new one is safely on the disk."""
    with atomic_write(path, "w+b") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.comment = bytes(_DIGEST_LENGTH)
            archive.writestr(
                _HEADER, json.dumps({"format_version": FORMAT_VERSION, **header}, allow_nan=False)
            )
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        file.truncate(file.seek(-_DIGEST_LENGTH, os.SEEK_END))
        file.seek(0)
        file.write(hashlib.file_digest(file, "sha256").hexdigest().encode())  # type: ignore[call-overload]
        file.flush()
        os.fsync(file.fileno())  # or a node that loses power could leave the name without the content
        if keep_old_as is not None and path.exists():
            path.replace(keep_old_as)


def read_archive(path: Path) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. A file that is damaged, or of a later format, is refused."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Correct that, or {START_AFRESH}.") from None
    if _digest(memoryview(content)[:-_DIGEST_LENGTH]) != content[-_DIGEST_LENGTH:]:
        raise damaged(path, "its checksum does not match")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(archive.read(_HEADER))
            version = header["format_version"]
            names = [name for name in archive.namelist() if name != _HEADER and version == FORMAT_VERSION]
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in names
            }
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise damaged(path, str(error)) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"The checkpoint {path} has format_version {version!r}, and this Straitwise reads "
            f"{FORMAT_VERSION}. Upgrade Straitwise, or {START_AFRESH}."
        )
    return header, arrays


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"The checkpoint {path} is damaged: {reason}. Restore a copy, or {START_AFRESH}.")


def _digest(content: memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
