"""Writing files whole or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from .errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Write `content` (text as UTF-8) beside `path`, then rename it into place. Missing folders are made."""
    write_together({Path(path): content})
    return Path(path)


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """Write all of the files, or leave every one as it was.

    Each is drafted in its own folder: on Windows a file keeps the permissions of the folder that it was made in.
    """
    drafts = {target: _beside(target, "part") for target in files}
    copies: dict[Path, Path | None] = {}
    with contextlib.ExitStack() as undo:
        try:
            for target, content in files.items():
                for folder in reversed([each for each in target.parents if not each.exists()]):
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove, folder)
                undo.callback(_remove, drafts[target])
                _write(drafts[target], content)
            for target, draft in drafts.items():
                if len(files) == 1:
                    draft.replace(target)
                else:
                    copies[target] = _replace_keeping(target, draft)
                    undo.callback(_put_back, target, copies[target])
        except OSError as error:
            locked = isinstance(error, PermissionError) and os.path.isfile(target)
            advice = "; if it is open in another program, such as Excel, close it and try again" if locked else ""
            raise InputError(f"cannot write {target}: {error.strerror or error}{advice}") from error
        undo.pop_all()
    for copy in filter(None, copies.values()):
        _remove(copy)


def _beside(target: Path, suffix: str) -> Path:
    return target.parent / f".{uuid.uuid4().hex}.{suffix}"


def _write(path: Path, content: str | bytes) -> None:
    with path.open("xb") as file:
        file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _replace_keeping(target: Path, draft: Path) -> Path | None:
    """Returns a copy of what was replaced."""
    copy = _beside(target, "old")
    try:
        if existed := target.is_file():
            shutil.copy2(target, copy)
        draft.replace(target)
    except BaseException:
        _remove(copy)
        raise
    return copy if existed else None


def _put_back(target: Path, copy: Path | None) -> None:
    try:
        copy.replace(target) if copy else target.unlink()
    except OSError as error:
        kept = f"; its old content is in {copy}" if copy else ""
        raise InputError(f"the writing failed, and {target} could not be put back{kept}") from error


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()
