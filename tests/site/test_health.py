"""The Dockerfile's health check, run against a real `serve`."""

import json
import re
import signal

from tests.search.streams.stations import Server
from tests.site.running import MANAGE, Site, wait_for

DOCKERFILE = (MANAGE.parent / "deploy" / "Dockerfile").read_text()
CHECK = re.search(r"^HEALTHCHECK --start-period=\w+ CMD (.*)", DOCKERFILE, re.MULTILINE)


def check(site):
    program, *arguments = json.loads(CHECK[1])
    assert program == "audiofp"
    return site.run(*arguments, check=False)


def test_the_site_is_asked_on_its_own_port_and_through_no_proxy(tmp_path):
    with Server() as proxy, Site(tmp_path, PUBLIC_URL="https://example.invalid/music") as site:
        site.env["http_proxy"] = proxy.url
        result = check(site.start("--only", "web"))
        assert result.returncode == 0 and json.loads(result.stdout)["status"] == "ok"
        assert not proxy.requests
        site.stop(signal.SIGKILL)
        assert check(site).returncode == 1


def test_workers_alone_are_well_while_they_report(tmp_path):
    with Site(tmp_path, HEARTBEAT_TIMEOUT_S=1) as site:
        site.start("--only", "workers").cluster()
        wait_for(lambda: check(site).returncode == 0, "a healthy answer")
        site.process.send_signal(signal.SIGSTOP)
        try:
            wait_for(lambda: "have not reported" in check(site).stderr, "the check", every_s=2)
        finally:
            site.process.send_signal(signal.SIGCONT)
