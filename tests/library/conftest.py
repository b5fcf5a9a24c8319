import logging
import signal

import pytest

from search.indexing import folders


@pytest.fixture
def one_process(shared, monkeypatch):
    """`ingest` without its workers, which could not see a test's database."""

    def run(files, collection, *_):
        for found in files:
            yield folders.Result(found, folders._work(folders.Job(found, collection)))

    monkeypatch.setattr(folders, "run", run)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)
    logging.disable(logging.NOTSET)
