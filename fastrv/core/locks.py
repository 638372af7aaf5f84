"""A lock that a forked child does not inherit held."""

import os
import threading


def fork_safe_lock() -> threading.RLock:
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        # As `logging` does: the thread that held it does not exist in the child.
        os.register_at_fork(after_in_child=lock._at_fork_reinit)  # type: ignore[attr-defined]
    return lock
