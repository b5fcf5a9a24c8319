import http.client
import time
from contextlib import closing
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand

from audiofp_site.serving import notices
from library.errors import Refusal

TIMEOUT_S = 20


class Command(BaseCommand):
    help = "Exit with 0 if the serve on this host is well, as a container's health check."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        if notices.is_running(notices.WEB):
            self.check_site(notices.path_of(notices.WEB).read_text())
        elif notices.is_running(notices.WORKERS):
            self.check_workers(time.time() - notices.path_of(notices.WORKERS).stat().st_mtime)
        else:
            raise Refusal("unhealthy", "No serve is running on this host with this data folder.")

    def check_site(self, address: str) -> None:
        # Unlike urllib, this client never goes through a proxy that the environment names.
        with closing(http.client.HTTPConnection(address, timeout=TIMEOUT_S)) as connection:
            connection.request("GET", f"{settings.FORCE_SCRIPT_NAME or ''}/healthz")
            response = connection.getresponse()
            body = response.read().decode(errors="replace")
        if response.status != http.HTTPStatus.OK:
            raise Refusal("unhealthy", f"/healthz answered {response.status}: {body}")
        self.stdout.write(body)

    def check_workers(self, silent_s: float) -> None:
        if silent_s > 4 * settings.HEARTBEAT_TIMEOUT_S:
            raise Refusal("unhealthy", f"The workers have not reported for {silent_s:.0f} s.")
        self.stdout.write("The workers are running.")
