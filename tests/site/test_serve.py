import http.client
import json
import logging
import re
import signal

import pytest
import requests
from django.urls import reverse

from audiofp_site.logs import SafeFormatter
from audiofp_site.serving import web
from tests import audio
from tests.site.running import PASSWORD, PATIENCE_S, Site, is_running, wait_for

MB = 2**20


def test_a_first_start_prints_the_setup_link_and_ctrl_c_leaves_nothing(tmp_path):
    with Site(tmp_path, administrator=False) as site:
        site.start()
        [link] = re.findall(r"http://\S+/setup/\S+", site.output)
        page = requests.get(link)
        assert page.status_code == 200
        stylesheet = re.search(r'href="(/static/[^"]+\.css)', page.text)[1]
        assert requests.get(site.url + stylesheet).status_code == 200
        assert requests.get(f"{site.url}/healthz").json()["status"] == "ok"
        assert requests.get(link, headers={"Host": "example.org"}).status_code == 400
        assert requests.post(link).status_code == 403

        processes = site.cluster()
        site.stop(signal.SIGINT)
        assert site.process.returncode == 0
        assert not any(map(is_running, processes))
        assert site.output.count(link.split("/setup/")[1].strip("/")) == 1


def test_an_invitation_link_is_hidden_in_the_log():
    secret = "Zq-3_" * 8
    record = logging.makeLogRecord({"msg": reverse("invitation", args=[secret])})
    assert secret not in SafeFormatter().format(record)


def test_on_a_lan_any_name_reaches_a_site_without_a_public_url(settings):
    assert web.allowed_hosts("0.0.0.0") == ["*"]
    assert "*" not in web.allowed_hosts("127.0.0.1")
    settings.PUBLIC_URL = "https://example.org"
    assert "*" not in web.allowed_hosts("0.0.0.0")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("web"), MAX_UPLOAD_MB=8, HEARTBEAT_TIMEOUT_S=1) as site:
        yield site.start("--only", "web")


def test_a_port_in_use_is_one_line(site):
    result = site.run("serve", "--port", site.port, check=False)
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    assert f"port {site.port}: Address already in use" in line


def announce_upload(site, size_bytes, **headers):
    """Send the headers and none of the body: an answer shows that none was waited for."""
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=PATIENCE_S)
    connection.request("POST", "/api/v1/tracks/", None, {"Content-Length": size_bytes, **headers})
    with connection.getresponse() as response:
        return response.status, json.load(response)["error"]


def test_an_oversized_upload_is_refused_before_its_body(site):
    status, error = announce_upload(site, 2**40, Authorization=f"Bearer {site.token}")
    assert (status, error["code"]) == (413, "too_large")
    assert "8 MB" in error["message"]


@pytest.mark.parametrize(
    "headers", [{}, {"Authorization": "Bearer wrong"}, {"Cookie": f"sessionid={'x' * 32}"}]
)
def test_a_strangers_upload_is_never_stored(site, headers):
    status, error = announce_upload(site, 5 * MB, **headers)
    assert (status, error["code"]) == (401, "not_authenticated")


@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_sends_everything_first_still_reads_the_reason(site, chunked):
    body = (bytes(MB) for _ in range(40)) if chunked else bytes(40 * MB)
    assert site.api("POST", "tracks/", data=body).json()["error"]["code"] == "too_large"


def test_healthz_says_when_no_worker_takes_an_upload(site, tmp_path):
    track_id = site.upload(audio.write(tmp_path / "a.wav", audio.music(1, 40)))
    wait_for(lambda: requests.get(f"{site.url}/healthz").json()["indexing"] == "stalled", "a stall")
    assert requests.get(f"{site.url}/healthz").status_code == 200
    assert site.track(track_id)["status"] == "queued"
    assert PASSWORD not in site.output
    assert site.token not in site.output
