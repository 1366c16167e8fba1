"""A stand-in for a full disk that needs no privileges. run/checks/full-disk fills a real one."""

import resource
from contextlib import contextmanager


@contextmanager
def file_size_limit(size):
    former = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, former[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, former)
