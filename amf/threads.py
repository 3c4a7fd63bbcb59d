"""BLAS runs on one thread while a strategy thinks, and never while a user's code runs.

Threaded sums round differently with the number of cores, and a replayed search should ask the very
same questions. The limit holds for the whole process, so where the two overlap, on different
threads, the user's code wins.
"""

import os
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

_lock = threading.RLock()
_thinking: Counter[int] = Counter()  # by thread
_resting: Counter[int] = Counter()
_users: Counter[int] = Counter()
_libraries: list[Any] = []
_lowered: list[tuple[Any, int]] = []  # with the number of threads that each had


def one_blas_thread() -> AbstractContextManager[None]:
    """Surround a strategy."""
    _libraries[:] = _blas_libraries()
    return _counted(_thinking)


def resting() -> AbstractContextManager[None]:
    """Surround a strategy's wait for its user, during which other strategies may think."""
    return _counted(_resting)


def _blas_libraries() -> list[Any]:
    """Importing threadpoolctl sets a variable of OpenMP's, which users' solvers would inherit."""
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def unthrottled() -> AbstractContextManager[None]:
    """Surround a user's function, callback or constraint."""
    return _counted(_users)


@contextmanager
def _counted(counts: Counter[int]) -> Iterator[None]:
    thread = threading.get_ident()
    counts[thread] += 1
    try:
        _apply()
        yield
    finally:
        counts[thread] -= 1
        if not counts[thread]:
            del counts[thread]
        _apply()


def _apply() -> None:
    with _lock:
        if _users or not set(_thinking).difference(_resting):
            while _lowered:
                library, threads = _lowered.pop()
                library.set_num_threads(threads)
        elif not _lowered:
            for library in _libraries:
                if (threads := library.get_num_threads()) > 1:
                    _lowered.append((library, threads))
                    library.set_num_threads(1)
