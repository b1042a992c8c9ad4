import os

import pytest
from hypothesis import settings

import ebcrl
from benchmarks import real_data
from benchmarks.real_data import MissingError

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def small():
    """A chain of 3 with a control domain."""
    return ebcrl.datasets.simulate(
        ebcrl.graphs.chain(3), n_per_domain=300, n_features=12, kappa=0.1, control=True
    )


# hypothesis refuses the scope of a function. Outside a class, this one also ends with the test.
@pytest.fixture(scope="class")
def no_pictures():
    """Reports as they are without matplotlib, which spares seconds for each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ebcrl._report.page.blocks.find_spec", lambda _: None)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    """A test that lacks a data set or an outside tool is skipped, but in CI it fails."""
    report = yield
    if call.excinfo and call.excinfo.errisinstance(MissingError) and not os.environ.get("CI"):
        report.outcome = "skipped"
        report.longrepr = (*report.location[:2], f"Skipped: {call.excinfo.value}")
    return report


@pytest.fixture(scope="session")
def sachs():
    return real_data.sachs()


@pytest.fixture(scope="session")
def papalexi():
    return real_data.papalexi()


@pytest.fixture(scope="session")
def glioblastoma():
    return real_data.glioblastoma()


@pytest.fixture(scope="session")
def light_tunnel():
    return real_data.light_tunnel()


@pytest.fixture(scope="session")
def real_screen():
    return real_data.screen
