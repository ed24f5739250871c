"""A cache for designs that all the workers of one run share."""

import functools
import hashlib
import os
import pickle
from pathlib import Path

FOLDER = "DDLPV_TEST_DESIGNS"  # the environment variable that conftest.py sets


def once_per_run(function):
    """As functools.cache, but a worker also takes what another has made. Arguments go by repr."""

    @functools.cache
    @functools.wraps(function)
    def cached(*arguments, **named):
        call = repr((function.__module__, function.__name__, arguments, named))
        path = Path(os.environ[FOLDER], hashlib.sha256(call.encode()).hexdigest())
        if not path.exists():
            own = path.with_suffix(f".{os.getpid()}")
            own.write_bytes(pickle.dumps(function(*arguments, **named)))
            own.replace(path)
        return pickle.loads(path.read_bytes())

    return cached
