import pytest

from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from tests.search.engine.sounds import LIBRARY


@pytest.fixture(scope="session")
def index():
    return MemoryIndex({number: fingerprint([audio]) for number, audio in LIBRARY.items()})
