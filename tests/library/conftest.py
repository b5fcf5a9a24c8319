import logging
import signal

import pytest

from search import importing
from search.management.commands import ingest


@pytest.fixture
def one_process(shared, monkeypatch):
    """`ingest` without its workers, which could not see a test's database."""

    def run(files, collection, *_):
        for found in files:
            yield importing.Result(found, importing._work(importing.Job(found, collection)))

    monkeypatch.setattr(importing, "run", run)
    monkeypatch.setattr(ingest, "warm_up", lambda: None)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)
    logging.disable(logging.NOTSET)
