"""Write to a temporary name and rename, so that a failure leaves no half file and harms no old one."""

import atexit
import glob
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from heater_rig.errors import InputError

SQLITE_MAGIC = b"SQLite format 3\x00"
Inputs = Iterable[str | os.PathLike[str] | None]
RENAME_PATIENCE_S = 1.0
"""On Windows, virus scanners and indexers hold a new file for tens of milliseconds, and it cannot be renamed."""
ABANDONED_AFTER_S = 3600.0
"""A temporary file that has not been written to for this long was left by a process that was killed."""

_protected: list[Path] = []
_unfinished: set[Path] = set()


def protect(paths: Iterable[Path]) -> None:
    """From now on this process replaces none of these, whatever it is told."""
    _protected.extend(paths)


def identity(path: Path) -> tuple[int, int]:
    """The same for every name of one file: a link, another letter case or another way to its folder."""
    status = path.stat()
    return status.st_dev, status.st_ino


def check_output(path: str | os.PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
    """Refuse a path that must not be written. Call it before long work; `replacing` calls it too."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it, or choose another.")
    if path.suffix.lower() == ".hrun" or (path.is_file() and _is_database(path)):
        raise InputError(f"{path}: a run file is never replaced, and only a run writes one. Choose another name.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Choose another name.")
    sources = [source for source in (*inputs, *_protected) if source is not None and os.path.exists(source)]
    if any(path.samefile(source) for source in sources):
        raise InputError(f"{path}: this is one of the inputs, which are never replaced. Choose another name.")
    if not force:
        raise InputError(f"{path}: this file exists. Choose another name, or replace it with --force.")


@contextmanager
def replacing(path: str | os.PathLike[str], force: bool = False, inputs: Inputs = ()) -> Iterator[Path]:
    """Give a temporary path, with the same extension, that becomes `path` if the block succeeds."""
    path = Path(path)
    inputs = tuple(inputs)
    check_output(path, force, inputs)
    target = path.resolve()  # a link keeps pointing at the file
    stem = f".{target.stem[:40]}"
    temporary = target.with_name(f"{stem}.{secrets.token_hex(4)}.part{path.suffix}")
    _remove_abandoned(target.parent, stem)
    _unfinished.add(temporary)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with open(temporary, "r+b") as written:
            os.fsync(written.fileno())
        check_output(path, force, inputs)  # the name may have been taken meanwhile
        rename(temporary, target)
    except OSError as error:
        if error.filename not in (None, temporary, str(temporary)):
            raise
        raise InputError(
            f"{path}: it could not be written: {error.strerror or error}. "
            "Close it in other programs, and check the folder's permissions and free space."
        ) from error
    finally:
        _remove(temporary)


def rename(source: Path, target: Path) -> None:
    """Replace `target`, trying again for a while if another program has either file open."""
    give_up = time.monotonic() + RENAME_PATIENCE_S
    while True:
        try:
            os.replace(source, target)
            return
        except PermissionError:
            if time.monotonic() > give_up:
                raise
            time.sleep(0.02)


def _remove(temporary: Path) -> None:
    with suppress(OSError):  # whatever holds it, the first error is the one to report
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def _remove_abandoned(folder: Path, stem: str) -> None:
    with suppress(OSError):
        for old in folder.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.part*"):
            if old not in _unfinished and time.time() - old.stat().st_mtime > ABANDONED_AFTER_S:
                old.unlink()


@atexit.register
def _remove_unfinished() -> None:
    """A thread that is still writing when the program ends never reaches its own clean-up."""
    for temporary in list(_unfinished):
        _remove(temporary)


def _is_database(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
