import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under run/test a skipped test is a failure, so that MPI tests cannot go missing."""
    report = yield
    if report.skipped and os.environ.get("MOZ_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def water():
    from parallel_moz import load_solvent

    return load_solvent("tip3p")


@pytest.fixture(scope="session")
def ethanol():
    from parallel_moz import load_solute

    return load_solute("example:ethanol")
