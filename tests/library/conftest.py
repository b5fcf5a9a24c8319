import logging
import signal

import pytest

from search import importing


@pytest.fixture
def one_process(shared, monkeypatch):
    """`ingest` without its workers, which could not see a test's database."""

    def run(files, collection, *_):
        for found in files:
            yield importing.Result(found, importing._work(importing.Job(found, collection)))

    monkeypatch.setattr(importing, "run", run)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)
    logging.disable(logging.NOTSET)
