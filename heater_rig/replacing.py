"""Write to a temporary name and rename, so that a failure leaves no half file and harms no old one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from heater_rig.errors import InputError

SQLITE_MAGIC = b"SQLite format 3\x00"
Inputs = Iterable[str | os.PathLike[str] | None]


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
    if any(source is not None and os.path.exists(source) and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is one of the inputs, which are never replaced. Choose another name.")
    if not force:
        raise InputError(f"{path}: this file exists. Choose another name, or replace it with --force.")


@contextmanager
def replacing(path: str | os.PathLike[str], force: bool = False, inputs: Inputs = ()) -> Iterator[Path]:
    """Give a temporary path, with the same extension, that becomes `path` if the block succeeds."""
    path, inputs = Path(path), tuple(inputs)
    check_output(path, force, inputs)
    target = path.resolve()  # a link keeps pointing at the file
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with open(temporary, "r+b") as written:
            os.fsync(written.fileno())
        check_output(path, force, inputs)  # the name may have been taken meanwhile
        os.replace(temporary, target)
    except OSError as error:
        if error.filename not in (None, temporary, str(temporary)):
            raise
        raise InputError(
            f"{path}: it could not be written: {error.strerror or error}. "
            "Close it in other programs, and check the folder's permissions and free space."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def _is_database(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
