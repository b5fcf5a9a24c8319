"""The WSGI server: waitress, which slow clients and paused players cannot tie up."""

import gc
import ipaddress
import socket
import sys
from typing import Any
from urllib.parse import urlsplit

import waitress
from django.conf import settings
from django.core.servers.basehttp import get_internal_wsgi_application
from django.urls import reverse

from audiofp_site.serving import proxies
from audiofp_site.serving.gate import IN_MEMORY_BYTES, GatedChannel
from library.errors import Refusal

# A thread waits this long for the interpreter after each query, and it may hold the write lock.
SWITCH_INTERVAL_S = 0.001


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, OverflowError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise Refusal(
            "cannot_listen",
            f"Cannot listen on {host}, port {port}: {reason}. Try another --host or --port.",
        ) from error


def local_address(listener: socket.socket) -> str:
    """The host and port at which this machine reaches it."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"127.0.0.1:{port}"
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def allowed_hosts(listening_on: str) -> list[str]:
    if settings.PUBLIC_URL or ipaddress.ip_address(listening_on).is_loopback:
        return [*settings.ALLOWED_HOSTS, listening_on]
    # People on a LAN reach the machine by names and addresses that it cannot know.
    return ["*"]


def create_server(listener: socket.socket) -> Any:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    server = waitress.create_server(
        proxies.behind(settings.TRUSTED_PROXIES, get_internal_wsgi_application()),
        sockets=[listener],
        ident="AudioFP",
        threads=settings.WEB_THREADS,
        connection_limit=400,
        asyncore_use_poll=True,
        recv_bytes=2**18,
        inbuf_overflow=IN_MEMORY_BYTES + 1,
        max_request_body_size=2**62,  # The gate holds the real limit, and names it.
        url_scheme=urlsplit(settings.PUBLIC_URL).scheme or "http",
        url_prefix=settings.FORCE_SCRIPT_NAME or "",
        clear_untrusted_proxy_headers=False,  # `proxies` does.
    )
    server.channel_class = GatedChannel
    reverse("healthz")  # Imports every view now, so that the first visitor does not wait for it.
    gc.freeze()  # A full collection stops every thread, and would mostly walk these modules.
    return server
