"""Servers on loopback that stand in for stations, and sound for them to send."""

import io
import socketserver
import threading
import time
from contextlib import suppress
from fractions import Fraction

import av
import numpy as np
import soxr

from tests import audio

OK = b"HTTP/1.0 200 OK\r\n\r\n"
CODECS = {
    "mp3": ("mp3", "libmp3lame"),
    "aac": ("adts", "aac"),
    "opus": ("ogg", "libopus"),
    "flac": ("ogg", "flac"),
}


def redirect(url):
    return f"HTTP/1.1 302 Found\r\nLocation: {url}\r\n\r\n".encode()


def kept_alive(body, *headers):
    lines = ["HTTP/1.1 200 OK", f"Content-Length: {len(body)}", *headers, "", ""]
    return "\r\n".join(lines).encode() + body


def encoded(sound, kind="mp3", rate=audio.RATE, title=None):
    """As a station's encoder sends it: at a steady bit rate, with no index and no length."""
    container, codec = CODECS[kind]
    options = {"write_xing": "0", "id3v2_version": "0"} if kind == "mp3" else {}
    with av.open(file := io.BytesIO(), "w", container, options=options) as output:
        stream = output.add_stream(codec, rate, layout="mono", bit_rate=64_000)
        if title:
            stream.metadata["title"] = title
        samples = soxr.resample(np.asarray(sound, np.float32), audio.RATE, rate)
        frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


class Server(socketserver.ThreadingTCPServer):
    """`answers` has, for each path, the whole answer or a function that yields its pieces."""

    daemon_threads = allow_reuse_address = True
    block_on_close = False
    request_queue_size = 256

    def __init__(self, host="127.0.0.1"):
        super().__init__((host, 0), Handler)
        self.answers, self.requests, self.connections = {}, [], 0
        self.keeps_alive = False
        self.port = self.server_address[1]
        self.url = f"http://{host}:{self.port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def at(self, path, answer):
        self.answers[path] = answer
        return self.url + path


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.connections += 1
        with suppress(OSError):
            while request := self.read_request():
                self.server.requests.append(request)
                self.answer(request)
                if not self.server.keeps_alive:
                    return

    def read_request(self):
        return b"".join(iter(lambda: self.rfile.readline() or b"\r\n", b"\r\n")).decode()

    def answer(self, request):
        answer = self.server.answers.get(request.split()[1], b"HTTP/1.0 404 No\r\n\r\n")
        for piece in answer() if callable(answer) else [answer]:
            self.wfile.write(piece)


class Broadcast:
    """Bytes of a steady bit rate that go on the air now. A listener is greeted with a burst."""

    def __init__(self, data, bytes_per_s=8000, burst_s=4, start_s=0):
        self.data, self.bytes_per_s, self.burst_s = data, bytes_per_s, burst_s
        self.began = time.time() - start_s
        self.drops = 0

    def edge(self, before_s=0):
        return max(round((time.time() - self.began - before_s) * self.bytes_per_s), 0)

    def __call__(self):
        yield OK
        at, drops = self.edge(self.burst_s), self.drops
        while at < len(self.data) and drops == self.drops:
            yield self.data[at : (at := self.edge())]
            time.sleep(0.2)
