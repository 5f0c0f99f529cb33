"""Writing files so that a failure never damages an earlier version."""

import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from epirisk._errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def replacing_all(paths: Sequence[StrPath]) -> Iterator[list[Path]]:
    """Yield scratch paths, with the same suffixes, that become ``paths`` once all are on disk."""
    targets = [Path(path) for path in paths]
    scratches = [path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}") for path in targets]
    for target in targets:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a folder")
    try:
        yield scratches
        for scratch in scratches:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        for scratch, target in zip(scratches, targets, strict=True):
            scratch.replace(target)
    finally:
        for scratch in scratches:
            scratch.unlink(missing_ok=True)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes ``path`` once it is complete."""
    with replacing_all([path]) as (scratch,):
        yield scratch


def check_folder(path: StrPath) -> Path:
    """Refuse, before any work is done, a folder that results could not be written to."""
    folder = Path(path)
    nearest = next(one for one in (folder, *folder.absolute().parents) if os.path.lexists(one))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: no permission for {nearest}")
    return folder


def write_files(folder: StrPath, contents: Mapping[str, bytes]) -> None:
    """Write files into a folder, all of them or none."""
    where = check_folder(folder)
    with replacing_all([where / name for name in contents]) as scratches:
        for scratch, content in zip(scratches, contents.values(), strict=True):
            scratch.write_bytes(content)


def spreadsheet_text(text: str) -> str:
    """Quote a user's text so that a spreadsheet does not run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
