"""Filling a folder with all of a report's files or with none."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from ..files import write_together


def check_folder(name: str) -> Path:
    """The folder, once it is known that it could be made and written in. Leaves nothing behind."""
    if not name:
        raise InputError("--out is empty; give a folder")
    try:
        folder = Path(name).expanduser()
        existing = _existing(folder)
        if not existing.is_dir():
            raise InputError(f"cannot write into {name}: {existing} is not a folder; give --out another name")
        with tempfile.TemporaryDirectory(dir=existing, prefix=".") as trial:
            Path(trial, *(part for part in folder.relative_to(existing).parts if part != "..")).mkdir(
                parents=True, exist_ok=True
            )
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write into {name}: {getattr(error, 'strerror', error)}") from error
    return folder


def write_folder(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of the files or none. Other files in the folder are left alone."""
    for name in files:
        target = folder / name
        if target.is_dir() or not _existing(target.parent).is_dir():
            raise InputError(f"cannot write {target}: something else is in its place; give --out another folder")
    write_together({folder / name: content for name, content in files.items()})


def _existing(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if each.exists() or each.is_symlink())
