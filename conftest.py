"""Settings shared by the tests and the examples in docstrings and the manual."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    # The matrices are small: threads only fight over the cores.
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def few_collections():
    # Each full collection would go through all that was imported, and every test.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
