import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command

from audiofp_site import cluster_settings
from search.cluster import addresses
from tests.site.running import MANAGE


@pytest.fixture
def read(monkeypatch, tmp_path):
    (tmp_path / "good.pem").write_bytes(addresses.self_signed())

    def read(value, file=None):
        monkeypatch.setenv("AUDIOFP_SEARCH_CLUSTER", value)
        for name in cluster_settings.TLS_NAMES if file else ():
            monkeypatch.setenv(f"AUDIOFP_{name}", str(tmp_path / file))
        return cluster_settings.read()[:2]

    return read


def test_what_is_accepted(read):
    assert read("local:12") == ("local:12", 12)
    assert read("127.0.0.1:8786") == read("tcp://127.0.0.1:8786/") == ("tcp://127.0.0.1:8786", 0)
    assert read("10.0.0.2:8786", "good.pem") == ("tls://10.0.0.2:8786", 0)


@pytest.mark.parametrize(
    ("value", "file", "reason"),
    [
        ("tcp://10.0.0.2:8786", None, "beyond loopback needs TLS"),
        ("scheduler.example.org:8786", None, "beyond loopback needs TLS"),
        ("tls://10.0.0.2:8786", None, "needs AUDIOFP_CLUSTER_TLS_CA"),
        ("tls://10.0.0.2:8786", "absent.pem", "cannot be used"),
        ("tcp://127.0.0.1:8786", "good.pem", "only for a scheduler at tls://"),
        *((value, None, "must be like") for value in ("local", "local:0", "2", "http://[::1]:80")),
    ],
)
def test_what_is_refused(read, value, file, reason):
    with pytest.raises(ImproperlyConfigured, match=reason):
        read(value, file)


def test_without_dask_the_setting_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setattr(cluster_settings, "find_spec", lambda name: None)
    with pytest.raises(ImproperlyConfigured, match=r"\[cluster\]"):
        read("local:2")


@pytest.mark.parametrize(("host", "reason"), [("192.0.2.1", "needs TLS"), ("0.0.0.0", "--host")])
@pytest.mark.parametrize("command", ["search_worker", "search_scheduler"])
def test_a_node_does_not_listen_beyond_loopback_in_the_clear(
    settings, monkeypatch, command, host, reason
):
    settings.SEARCH_CLUSTER = "tcp://127.0.0.1:8786"
    monkeypatch.setattr("asyncio.run", pytest.fail)
    with pytest.raises(CommandError, match=reason):
        call_command(command, host=host)


def test_the_site_does_not_call_a_worker_beyond_loopback_in_the_clear():
    assert addresses.fault_of("tcp://192.0.2.1:9000")
    assert not addresses.fault_of("tls://192.0.2.1:9000") + addresses.fault_of("tcp://[::1]:9000")


def test_without_a_cluster_nothing_imports_dask():
    script = (
        "import sys, django; django.setup(); import audiofp_site.urls, search.tasks;"
        "import search.metrics.collector, audiofp_site.management.commands.serve;"
        "import audiofp_site.cli; audiofp_site.cli.overview('audiofp');"
        "sys.exit(bool({'dask', 'distributed'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=MANAGE.parent, check=True)
