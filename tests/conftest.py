import pytest

from benchmarks import real_data


@pytest.fixture(scope="session")
def outside():
    """Loads a data set that may not be shipped, or skips the test."""

    def load(name):
        if not real_data.available(name):
            pytest.skip(f"{name} is not shipped, and ../shared/data/outside is absent")
        return real_data.load(name)

    return load
