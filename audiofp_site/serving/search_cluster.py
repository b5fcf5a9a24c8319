"""The search cluster's part of `serve`. Importing this needs neither Dask nor Django's setup."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import django
from django.conf import settings


@contextmanager
def managed() -> Iterator[None]:
    """Manage the shards. With `local:N`, also run the scheduler and the workers."""
    from audiofp_site.serving.supervisor import ProcessKeeper
    from search.cluster import addresses
    from search.cluster.manager import Manager

    workers = settings.LOCAL_SEARCH_WORKERS
    keepers = [ProcessKeeper("search_worker", "search workers") for _ in range(workers)]
    if workers:
        addresses.local_scheduler_file().unlink(missing_ok=True)
        keepers.append(ProcessKeeper("search_scheduler", "search scheduler"))
    manager = Manager(attach)
    for thread in (*keepers, manager):
        thread.start()
    try:
        yield
    finally:
        manager.stop()
        for keeper in keepers:
            keeper.stopping.set()
        for keeper in keepers:
            keeper.join()


def attach(dask_worker: Any) -> None:
    """The manager runs this on a plain `dask worker`, which then holds shards like any other."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
    django.setup()
    from search.cluster import holding

    dask_worker.handlers.update(holding.of_this_process().handlers())
