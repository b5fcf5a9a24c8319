"""Live stations of the kinds that users of other players report.

    python -m tests.benchmarks stations MUSIC_FILE CASE
    python -m tests.benchmarks stations --list

Loops MUSIC_FILE in real time on a free port of 127.0.0.1 until it is stopped, and prints the
station's address on the first line once it is on the air. The right result is always that `listen`
reports a play of that track within 25 s. Needs ffmpeg on the path.
"""

import signal
import sys
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.stations.cases import CASES
from tests.benchmarks.datasets.stations.studio import Request, Station, Studio


def serve(station: Station) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            reply = station.answer(Request(urlsplit(self.path).path[1:], self.headers))
            headers = {"Content-Type": reply.kind, **reply.headers}
            if isinstance(reply.body, bytes):
                headers["Content-Length"] = str(len(reply.body))
            with suppress(ConnectionError):
                self.send_response(reply.status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                for data in [reply.body] if isinstance(reply.body, bytes) else reply.body:
                    self.wfile.write(data)

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        print(f"http://127.0.0.1:{server.server_port}/{station.name}", flush=True)
        server.serve_forever()


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("music", nargs="?", type=Path, metavar="MUSIC_FILE")
    parser.add_argument("case", nargs="?", choices=CASES, metavar="CASE")
    parser.add_argument("--list", action="store_true", help="list the cases")
    arguments = parser.parse_args()
    if arguments.list:
        for name, build in CASES.items():
            print(f"{name}: {build.__doc__}")
        return
    if not arguments.case or not arguments.music.is_file():
        parser.error("give a music file and a case, or --list")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        serve(CASES[arguments.case](Studio(arguments.music, cleanup)))
