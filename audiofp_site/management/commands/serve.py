import ipaddress
import os
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from typing import Any
from urllib.parse import urljoin

from django.conf import settings
from django.core.management.base import BaseCommand, CommandParser
from django.db import connection
from django.urls import reverse

from audiofp_site.serving import notices, search_cluster, startup, web
from audiofp_site.serving.listeners import Listeners
from audiofp_site.serving.supervisor import Supervisor
from library.accounts import people
from library.database import backlog
from library.work.locks import locked
from search.searches import searchers
from search.webhooks.sender import Sender

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Command(BaseCommand):
    help = "Run the site, its indexing workers and the listeners of streams."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--host", default="127.0.0.1", help="0.0.0.0 lets other machines in (default 127.0.0.1)"
        )
        parser.add_argument("--port", type=int, default=8000, help="default 8000")
        parser.add_argument(
            "--only", choices=["web", "workers"], help="run one half, beside other machines"
        )

    def handle(self, *, host: str, port: int, only: str | None, **options: Any) -> None:
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, stop)
        with suppress(SystemExit), ExitStack() as running:
            listener = None if only == "workers" else running.enter_context(web.listen(host, port))
            if listener:
                running.enter_context(notices.posted(notices.WEB, web.local_address(listener)))
            running.enter_context(locked(settings.DATA_DIR / "serve.lock", shared=True))
            startup.prepare()
            running.enter_context(backlog.writing())
            if listener:
                searchers.start()
            if only != "web":
                running.enter_context(notices.posted(notices.WORKERS))
                supervisor = Supervisor()
                supervisor.start()
                running.callback(supervisor.stop)
                sender = Sender()
                sender.start()
                running.callback(sender.stop)
                if settings.SEARCH_CLUSTER:
                    running.enter_context(search_cluster.managed())
            stream_listeners = Listeners(0 if only == "web" else settings.WORKERS)
            stream_listeners.start()
            running.callback(stream_listeners.stop)
            if listener:
                self.serve_site(listener)
            else:
                self.say(f"AudioFP is running {settings.WORKERS} workers. Ctrl-C stops them.")
                connection.close()
                while True:
                    time.sleep(0.5)  # A signal that reaches another thread ends no sleep here.
        # A thread may be in compiled code, which an orderly shutdown would unload under it.
        os._exit(0)

    def serve_site(self, listener: socket.socket) -> None:
        from search.engine.kernels.loading import compiled

        host, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(host)
        settings.ALLOWED_HOSTS = web.allowed_hosts(host)
        server = web.create_server(listener)
        compiled()  # before the first search can arrive

        url = f"{settings.PUBLIC_URL or f'http://{web.local_address(listener)}'}/"
        self.say(f"AudioFP is running at {url} with its data in {settings.DATA_DIR}")
        if settings.PUBLIC_URL:
            self.say(f"It listens on {host}, port {port}.")
        elif address.is_unspecified:
            self.say(f"From other machines, try http://{socket.gethostname()}:{port}/")
        if secret := people.setup_secret():
            link = urljoin(url, reverse("setup", args=[secret]))
            self.say(f"Open this link to make the administrator. It works once.\n\n    {link}\n")
        self.say("Ctrl-C stops it.")
        server.run()

    def say(self, line: str) -> None:
        with suppress(OSError):  # A full disk under the log must not stop the site.
            print(line, flush=True)


def stop(*_: object) -> None:
    # A second Ctrl-C must not cut short the ending of the workers.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(0)
