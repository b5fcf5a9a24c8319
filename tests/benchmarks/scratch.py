"""Django on a throwaway database, for the benchmarks that need no running site."""

import os
from contextlib import contextmanager

import django


@contextmanager
def scratch_database():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from django.test.utils import setup_databases, teardown_databases

    databases = setup_databases(verbosity=0, interactive=False, serialized_aliases=[])
    try:
        yield
    finally:
        teardown_databases(databases, verbosity=0)
