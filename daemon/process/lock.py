"""One daemon to a data folder."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...dsp import CraftiError, InputError

_FILE_NAME = "daemon.lock"
# Outlasts a `daemon_is_running` from another process.
_PATIENCE_S = 0.5


@contextmanager
def sole_owner(data_dir: Path) -> Iterator[None]:
    """Hold the data folder against other daemons. The system frees it if this one dies."""
    with ExitStack() as held:
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
            held.enter_context(_folder_lock(data_dir))
            held.enter_context(FileLock(data_dir / _FILE_NAME, _PATIENCE_S, thread_local=False))
        except Timeout:
            raise CraftiError(
                f"another crafti daemon is using {data_dir}: stop it, or change data_dir"
            ) from None
        except OSError as error:
            raise InputError(f"{data_dir}: cannot use data_dir: {error.strerror}") from None
        yield


def daemon_is_running(data_dir: Path) -> bool:
    """False also when this user cannot tell."""
    path = data_dir / _FILE_NAME
    try:
        with _folder_lock(data_dir, only_looking=True):
            if path.exists():
                with FileLock(path, timeout=0):
                    pass
    except Timeout:
        return True
    except OSError:
        pass
    return False


@contextmanager
def _folder_lock(folder: Path, *, only_looking: bool = False) -> Iterator[None]:
    """Holds when the lock file has been deleted, which Windows does not allow.

    The file is locked as well: NFS cannot lock a folder, and earlier releases know only the file.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    mode = fcntl.LOCK_NB | (fcntl.LOCK_SH if only_looking else fcntl.LOCK_EX)
    give_up_at = time.monotonic() + (0 if only_looking else _PATIENCE_S)

    def is_held_by_another() -> bool:
        try:
            fcntl.flock(descriptor, mode)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        while is_held_by_another():
            if time.monotonic() >= give_up_at:
                raise Timeout(str(folder))
            time.sleep(0.02)
        yield
    finally:
        os.close(descriptor)
