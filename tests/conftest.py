import pytest
from hypothesis import settings

import ebcrl
from benchmarks import real_data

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
        for module in ("ebcrl._report.page", "ebcrl._report.page.markup"):
            patch.setattr(f"{module}.find_spec", lambda name: None)
        yield


def _require(name):
    if not (real_data.FOLDER / name).exists():
        pytest.skip(f"set EBCRL_DATA to a folder that holds {name}/")


@pytest.fixture(scope="session")
def sachs():
    _require("sachs")
    return real_data.sachs()


@pytest.fixture(scope="session")
def papalexi():
    _require("papalexi")
    return real_data.papalexi()


@pytest.fixture(scope="session")
def glioblastoma():
    _require("glioblastoma")
    return real_data.glioblastoma()


@pytest.fixture(scope="session")
def light_tunnel():
    _require("light_tunnel")
    return real_data.light_tunnel()


@pytest.fixture(scope="session")
def real_screen():
    def read(folder):
        _require(folder)
        return real_data.screen(folder)

    return read
