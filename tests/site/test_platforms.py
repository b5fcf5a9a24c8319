"""What other systems do differently, acted out on this one."""

import fcntl
import os
import subprocess
import sys

import psutil
import pytest

from audiofp_site import checks
from library.work.locks import locked
from tests.site.running import MANAGE, Site, wait_for


def test_windows_is_told_where_to_run():
    as_on_windows = (
        "import sys; sys.modules['fcntl'] = None; from audiofp_site.cli import main; "
        "sys.platform = 'win32'; main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", as_on_windows], cwd=MANAGE.parent, capture_output=True, text=True
    )
    [line] = result.stderr.splitlines()
    assert (result.returncode, "Use WSL" in line) == (1, True)


@pytest.mark.parametrize("shared", [True, False])
def test_locks_work_as_nfs_grants_them(tmp_path, monkeypatch, shared):
    # NFS turns flock into a lock of this kind, which fails unless the file is open to match.
    monkeypatch.setattr(fcntl, "flock", fcntl.lockf)
    with locked(tmp_path / "lock", shared=shared):
        assert (tmp_path / "lock").exists()


def test_a_read_only_media_folder_is_pointed_out(settings, tmp_path, monkeypatch):
    settings.MEDIA_ROOT = tmp_path / "not" / "yet"
    assert not list(checks.unwritable_media())
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path)
    [warning] = checks.unwritable_media()
    assert f"ReadWritePaths={settings.MEDIA_ROOT}" in warning.hint


def test_the_workers_leave_no_semaphores_where_python_does_not_fork_by_default(tmp_path):
    as_from_python_3_14 = tmp_path / "audiofp.py"
    as_from_python_3_14.write_text(
        f"import multiprocessing, sys; sys.path.insert(0, {str(MANAGE.parent)!r})\n"
        "multiprocessing.set_start_method('forkserver')\n"
        "from audiofp_site.cli import main; main()"
    )
    with Site(tmp_path, program=[sys.executable, as_from_python_3_14]) as site:
        site.start("--only", "workers")
        serve = psutil.Process(site.process.pid)
        wait_for(lambda: len(serve.children(recursive=True)) >= 4, "the cluster")
        processes = serve.children(recursive=True)
        assert not any("resource_tracker" in " ".join(each.cmdline()) for each in processes)
    assert "leaked" not in site.output
