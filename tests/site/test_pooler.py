"""PostgreSQL behind PgBouncer in transaction mode."""

import subprocess

import psycopg

from tests.site.running import PATIENCE_S, Site
from tests.site.services import PostgreSQL, pgbouncer


def test_machines_that_start_together_migrate_once_and_leave_no_lock(tmp_path):
    with PostgreSQL() as database, pgbouncer(database, connections=2) as url:
        machines = [Site(tmp_path / name, DATABASE_URL=url) for name in "abc"]
        commands = [each.popen("rebuild", stdout=subprocess.PIPE) for each in machines]
        try:
            assert all("up to date" in each.communicate(timeout=PATIENCE_S)[0] for each in commands)
        finally:
            for each in commands:
                each.kill()
        with psycopg.connect(database.url) as direct:
            assert not direct.execute("SELECT * FROM pg_locks WHERE locktype = 'advisory'").rowcount
            twice = "SELECT name FROM django_migrations GROUP BY app, name HAVING count(*) > 1"
            assert direct.execute(twice).fetchall() == []
