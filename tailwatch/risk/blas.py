"""This module keeps linear algebra on one thread.

A threaded BLAS may add in another order on another machine or worker count, and would compete with our own
threads. Its setting is process-wide, so it is restored only when the last user leaves.
"""

import threading
from contextlib import ContextDecorator, ExitStack

import scipy.linalg  # noqa: F401  (numba multiplies through SciPy's BLAS, which must be loaded to be limited)
from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


class single_threaded_blas(ContextDecorator):
    """This context manager and decorator limits BLAS to one thread while it is entered.

    It is a class because a task decorated with a generator's context manager could not be sent to Dask.
    """

    def __enter__(self) -> None:
        global _users
        with _lock:
            if _users == 0:
                _limit.enter_context(threadpool_limits(1, user_api="blas"))
            _users += 1

    def __exit__(self, *raised: object) -> None:
        global _users
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
