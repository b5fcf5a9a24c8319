"""Real time, and real parts: `serve`, `listen`, Debian's Icecast, and FFmpeg as the studio.

They take minutes of waiting, so only `.ci/run` calls this file.
"""

import base64
import json
import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime

import numpy as np
import psutil
import pytest

from tests import audio
from tests.search.streams.stations import OK, Broadcast, Server, encoded
from tests.site.running import Site, free_port, wait_for
from tests.site.services import find_program, running

# On a busy machine, the listeners have all of the first talk to start in, and all of the song to
# come back in after a restart and a kill.
SONG, ADVERT, TALK = audio.music(1, 60), audio.music(2, 5), audio.music(99, 30)
PROGRAMME = [TALK[: 20 * audio.RATE], SONG, ADVERT, ADVERT, TALK]
EXPECTED = [("song", 20, 80), ("advert", 80, 85), ("advert", 85, 90)]
STEP = audio.RATE // 10
ICECAST = """<icecast>
<authentication><source-password>studio</source-password></authentication>
<listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
<limits><sources>9</sources><burst-size>65535</burst-size></limits>
<paths><logdir>/dev</logdir><webroot>/usr/share/icecast2/web</webroot>
<adminroot>/usr/share/icecast2/admin</adminroot></paths>
<logging><accesslog>-</accesslog><errorlog>-</errorlog><loglevel>1</loglevel></logging>
</icecast>"""


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path / "site", ALLOWED_NETWORKS="127.0.0.1", HEARTBEAT_TIMEOUT_S=6) as site:
        files = {"song.wav": SONG, "advert.wav": ADVERT}
        site.prepare().run("ingest", *(audio.write(tmp_path / n, s) for n, s in files.items()))
        yield site


@contextmanager
def icecast():
    port = free_port()
    command = [find_program("icecast2"), "-c", f"/tmp/audiofp-icecast-{port}.xml"]
    with open(command[-1], "w") as file:  # noqa: PTH123
        file.write(ICECAST.format(port=port))
    try:
        with running(command, port, user="nobody" if os.geteuid() == 0 else None):
            yield port
    finally:
        os.unlink(command[-1])  # noqa: PTH108


@contextmanager
def studio(pieces, *output, **options):
    """FFmpeg is handed them in real time, so that a slow start does not shift them."""
    sound = np.concatenate(pieces).astype("<f4")
    raw = ["-probesize", "32", "-f", "f32le", "-ar", str(audio.RATE), "-i", "-"]
    command = [find_program("ffmpeg"), "-v", "error", *raw, *output]

    def play():
        with suppress(OSError), process.stdin:
            for end in range(STEP, len(sound) + 1, STEP):
                time.sleep(max(process.began + end / audio.RATE - time.time(), 0))
                process.stdin.write(sound[end - STEP : end].tobytes())

    with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, **options) as process:
        process.began = time.time()
        (player := threading.Thread(target=play)).start()
        try:
            yield process
        finally:
            process.kill()
            player.join()


def add(site, url):
    collection = site.api("GET", "collections/").json()["results"][0]["id"]
    response = site.api(
        "POST", "streams/", json={"name": url, "url": url, "collection": collection}
    )
    assert response.status_code == 201, response.text
    return response.json()["id"]


def status(site, stream):
    return site.api("GET", f"streams/{stream}/").json()["status"]


def plays(site, stream):
    return site.api("GET", f"plays/?stream={stream}").json()["results"][::-1]


def outages(site, stream):
    return site.api("GET", f"streams/{stream}/outages/").json()["results"][::-1]


def check(found, began, expected=EXPECTED):
    assert [play["track"]["title"] for play in found] == [name for name, *_ in expected]
    for play, (_, *span) in zip(found, expected, strict=True):
        instants = (datetime.fromisoformat(play[key]) for key in ("started_at", "ended_at"))
        heard = [each.timestamp() - began for each in instants]
        print(play["stream"], np.round(np.subtract(heard, span), 2))
        assert heard == pytest.approx(span, abs=1.5)


def check_stream(site, stream, began):
    wait_for(lambda: sum(bool(p["ended_at"]) for p in plays(site, stream)) >= 3, "plays", every_s=1)
    check(plays(site, stream), began)


def listeners(process):
    return [
        each for each in psutil.Process(process.pid).children() if "listeners" in each.cmdline()
    ]


def ogg_links(folder):
    """Each piece with a rate of its own. Encoding them on the air would hold the stream up."""
    for piece, rate in zip(PROGRAMME, [44100, 22050, 48000, 48000, 32000], strict=True):
        wav = audio.write(folder / "link.wav", piece)
        # A page is sent only when it is full, so the usual page of a second would air that late.
        output = ["-ar", str(rate), "-page_duration", "200000", "-f", "ogg", "-"]
        command = ["ffmpeg", "-v", "error", "-i", wav, *output]
        yield subprocess.check_output(command), rate, len(piece) / audio.RATE


def send_chained_ogg(links, port):
    """As one encoder after another would, on one connection."""
    login = base64.b64encode(b"source:studio").decode()
    with socket.create_connection(("127.0.0.1", port)) as line, suppress(OSError):
        head = f"PUT /ogg HTTP/1.0\r\nAuthorization: Basic {login}\r\n"
        line.sendall(f"{head}Content-Type: application/ogg\r\n\r\n".encode())
        began, at_s = time.time(), 0
        yield began
        for link, rate, length_s in links:
            for page in link.split(b"OggS")[1:]:
                aired_s = at_s + max(int.from_bytes(page[2:10], "little", signed=True), 0) / rate
                time.sleep(max(began + aired_s - time.time(), 0))
                line.sendall(b"OggS" + page)
            at_s += length_s


def test_icecast_and_hls_across_a_restart_and_a_kill(site, tmp_path):
    links = list(ogg_links(tmp_path))
    with ExitStack() as stack:
        port, web = stack.enter_context(icecast()), stack.enter_context(Server())
        site.start()
        began, url = {}, f"http://127.0.0.1:{port}"
        for mount, kind in {"mp3": "audio/mpeg", "adts": "audio/aac"}.items():
            target = f"icecast://source:studio@127.0.0.1:{port}/{mount}"
            output = ["-b:a", "96k", "-ar", "44100", "-content_type", kind, "-f", mount, target]
            began[f"{url}/{mount}"] = stack.enter_context(studio(PROGRAMME, *output)).began
        began[f"{url}/mp3.m3u"] = began[f"{url}/mp3"]

        picture = ["-f", "lavfi", "-i", "color=size=64x64:rate=10", "-g", "10"]
        output = [*picture, "-tune", "zerolatency", "-hls_time", "2", "-hls_list_size", "10"]
        hls = stack.enter_context(studio(PROGRAMME, *output, tmp_path / "tv.m3u8"))
        for name in ["tv.m3u8", *(f"tv{number}.ts" for number in range(99))]:
            web.at(f"/{name}", lambda name=name: [OK + (tmp_path / name).read_bytes()])
        began[f"{web.url}/tv.m3u8"] = hls.began

        sending = send_chained_ogg(links, port)
        began[f"{url}/ogg"] = next(sending)
        threading.Thread(target=list, args=[sending], daemon=True).start()

        streams = {add(site, address): at for address, at in began.items()}
        wait_for(lambda: all(plays(site, each) for each in streams), "the song", every_s=0.5)
        site.stop()
        site.start()
        time.sleep(max(hls.began + 45 - time.time(), 0))
        wait_for(lambda: listeners(site.process), "a listener")[0].kill()
        for stream, at in streams.items():
            check_stream(site, stream, at)
            assert [each["code"] for each in outages(site, stream)].count("not_listening") >= 1
        assert "Traceback" not in site.output
        assert list((site.data_dir / "media" / "streams").rglob("*.mp2"))


def test_drops_a_stall_and_a_machine_that_freezes(site):
    def stalling():
        for number, piece in enumerate(broadcast()):
            yield piece
            if number and not stalls and time.time() > broadcast.began + 35:
                stalls.append(time.time())
                time.sleep(20)

    site.start()
    with Server() as web, site.popen("serve", "--only", "workers") as other:
        try:
            data, stalls = encoded(np.concatenate(PROGRAMME)), []
            broadcast, dropping = Broadcast(data), Broadcast(data)
            stalled = add(site, web.at("/stalls", stalling))
            dropped = add(site, web.at("/drops", dropping))
            wait_for(lambda: plays(site, dropped), "the song", every_s=0.5)
            dropping.drops += 1
            wait_for(lambda: status(site, stalled) == "offline", "the stall")
            time.sleep(max(dropping.began + 82 - time.time(), 0))
            dropping.drops += 1
            check_stream(site, stalled, broadcast.began)
            check_stream(site, dropped, dropping.began)
            assert [each["code"] for each in outages(site, stalled)] == ["stalled"]
            lost = [each["started_at"] != each["ended_at"] for each in outages(site, dropped)]
            assert lost == [False, False]

            for stream in (stalled, dropped):
                site.api("DELETE", f"streams/{stream}/")
            last = add(site, web.at("/last", on_air := Broadcast(data)))
            wait_for(lambda: plays(site, last), "the song", every_s=0.5)
            frozen = next(
                each
                for each in listeners(site.process) + listeners(other)
                if any(c.raddr and c.raddr.port == web.port for c in each.net_connections())
            )
            frozen.suspend()
            check_stream(site, last, on_air.began)
            assert "not_listening" in [each["code"] for each in outages(site, last)]
        finally:
            other.send_signal(signal.SIGTERM)


def test_listen_stores_what_a_sound_card_pipes_in(site):
    pipe = subprocess.PIPE
    command = ["listen", "-", "--json", "--save", "Tuner", "--collection", "Shared"]
    with (
        studio([*PROGRAMME[:4], TALK[: 8 * audio.RATE]], "-f", "wav", "-", stdout=pipe) as card,
        site.popen(*command, stdin=card.stdout, stdout=pipe) as listen,
    ):
        events = [json.loads(line) for line in listen.stdout]
    assert listen.returncode == 0
    ended = [event["data"] for event in events if event["type"] == "play.ended"]
    check(ended, card.began)
    assert plays(site.start(), ended[0]["stream"]) == ended
