"""Replacing a file whole, or not at all."""

import contextlib
import errno
import glob
import os
import secrets
import stat
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from costogo.engine import Ranks
from costogo.errors import ModelError
from costogo.model.checks import show

# In seconds. On Windows a file cannot be replaced while a reader or a virus scanner has it open.
_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0)


def checked_path(name: str, path: object) -> Path:
    """An argument that names a file, made absolute so that a change of directory cannot move it."""
    text = os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""
    if not text or "\0" in text:
        raise ModelError(f"{name} must be a file's name, as a str or a Path, but got {show(path)}.")
    if text.endswith(("/", os.sep)):
        raise IsADirectoryError(errno.EISDIR, "Name a file, not a directory", text)
    return Path(os.path.expanduser(text)).absolute()


@contextlib.contextmanager
def replacing(path: Path, ranks: Ranks) -> Iterator[Path]:
    """An empty file beside `path`, which takes its place once the ranks have filled it."""
    with _draft(path, ranks) as (draft, target):
        yield draft
        with ranks.together():
            if ranks.rank == 0:
                _replace(draft, target)
                _sync_directory(target.parent)


def check_replaceable(path: Path, ranks: Ranks) -> None:
    """Raises what `replacing` would for a bad path, and changes nothing."""
    with _draft(path, ranks) as (draft, _), ranks.together():
        draft.open("r+b").close()


def remove_drafts(path: Path) -> None:
    """Clears away what killed writers of this file left behind."""
    target = Path(os.path.realpath(path))
    for draft in target.parent.glob(glob.escape(_prefix(target)) + "*.tmp"):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _draft(path: Path, ranks: Ranks) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))  # a link stays a link
    names, tokens = zip(*ranks.gather_all((path.name, secrets.token_hex(6))), strict=True)
    if len(set(names)) > 1:
        raise ModelError(f"All ranks write one file together, but they named {show(names)}.")
    draft = target.with_name(f"{_prefix(target)}{tokens[0]}.tmp")
    try:
        with ranks.together():
            if ranks.rank == 0:
                _create(draft, target)
        yield draft, target
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        advice = " (all ranks must see one file system)" * (ranks.size > 1)
        reason = os.strerror(error.errno) + advice * isinstance(error, FileNotFoundError)
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """If the target stays held, the finished file is kept under another name."""
    for wait in _WAITS:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(wait)
    try:
        return os.replace(draft, target)
    except PermissionError as error:
        kept = target.with_name(f"{target.name[:200]}.{secrets.token_hex(3)}.new")
        os.rename(draft, kept)
        reason = f"It cannot be replaced, perhaps as it is open. The new file is {str(kept)!r}"
        raise PermissionError(error.errno, reason, str(target)) from None


def _create(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.touch(exist_ok=False)
        return
    if target.is_dir():
        raise OSError(errno.EISDIR, "")
    if not target.is_file():
        raise ModelError(f"{str(target)!r} is a device or a pipe. Name an ordinary file.")
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "")
    mode = stat.S_IMODE(target.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR
    draft.touch(mode, exist_ok=False)
    with contextlib.suppress(OSError):  # some file systems have no permissions
        draft.chmod(mode)


def _prefix(target: Path) -> str:
    # The whole name might leave no room for more.
    return f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}."


def _sync_directory(directory: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
