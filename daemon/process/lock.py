"""One daemon to a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...dsp import CraftiError, InputError

_FILE_NAME = "daemon.lock"


@contextmanager
def sole_owner(data_dir: Path) -> Iterator[None]:
    """Hold the data folder against other daemons. The system frees it if this one dies."""
    lock = FileLock(data_dir / _FILE_NAME, thread_local=False)
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0.5)  # outlasts a `daemon_is_running` from another process
    except Timeout:
        raise CraftiError(
            f"another crafti daemon is using {data_dir}: stop it, or change data_dir"
        ) from None
    except OSError as error:
        raise InputError(f"{data_dir}: cannot use data_dir: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def daemon_is_running(data_dir: Path) -> bool:
    """False also when this user cannot tell."""
    path = data_dir / _FILE_NAME
    try:
        if path.exists():
            with FileLock(path, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:
        pass
    return False
