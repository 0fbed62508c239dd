import matplotlib as mpl
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def no_window():
    mpl.use("agg")
    yield
    pyplot.close("all")
