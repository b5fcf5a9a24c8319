"""Settings that can be read, but are probably not what was meant."""

import difflib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.checks import CheckMessage, Warning, register

from audiofp_site import environment

READ_ELSEWHERE = {"AUDIOFP_REQUIRE_ALL", "AUDIOFP_TOKEN"}  # by the tests, and by the client
SHORTEST_SECRET_KEY = 50


@register()
def check_settings(**kwargs: Any) -> list[CheckMessage]:
    return [*unknown_variables(), *doubtful_values(), *unusable_proxies(), *unwritable_media()]


def unknown_variables() -> Iterator[CheckMessage]:
    for name in sorted(os.environ.keys() - environment.names_read - READ_ELSEWHERE):
        if name.startswith("AUDIOFP_"):
            close = difflib.get_close_matches(name, environment.names_read, n=1, cutoff=0.8)
            hint = f"Did you mean {close[0]}?" if close else "docs/configuration.md lists them."
            yield Warning(f"{name} is not a setting.", hint=hint, id="audiofp.W001")


def doubtful_values() -> Iterator[CheckMessage]:
    for root in settings.WATCH_ROOTS:
        if not (root.is_absolute() and os.path.isdir(root)):  # noqa: PTH112
            yield Warning(
                f"{root} in AUDIOFP_WATCH_ROOTS is not the full path of a folder.",
                hint=f"Is its disk mounted? Separate several roots with “{os.pathsep}”.",
                id="audiofp.W002",
            )
    if settings.REDIS_URL and not environment.text("SECRET_KEY"):
        yield Warning(
            "The broker is Redis, but the secret key is this data folder's own.",
            hint="Machines with different keys drop each other's tasks and logins. "
            "Give them all one AUDIOFP_SECRET_KEY.",
            id="audiofp.W003",
        )
    if environment.text("S3_ENDPOINT") and not settings.S3_BUCKET:
        yield Warning(
            "AUDIOFP_S3_ENDPOINT is set, but uploads are kept in the data folder.",
            hint="Set AUDIOFP_S3_BUCKET too.",
            id="audiofp.W004",
        )
    if len(settings.SECRET_KEY) < SHORTEST_SECRET_KEY:
        yield Warning(
            "The secret key is short. Logins and the setup link are only as safe as it is.",
            hint="Make one with: python3 -c 'import secrets; print(secrets.token_urlsafe(50))'",
            id="audiofp.W005",
        )
    issuer = urlsplit(settings.OIDC_ISSUER)
    if issuer.scheme == "http" and issuer.hostname not in ("localhost", "127.0.0.1", "::1"):
        yield Warning(
            "AUDIOFP_OIDC_ISSUER is plain HTTP, so whoever is on the way can log in as anyone.",
            hint="Use the provider's https address.",
            id="audiofp.W008",
        )


def unusable_proxies() -> Iterator[CheckMessage]:
    for entry in settings.TRUSTED_PROXIES:
        from audiofp_site.serving.proxies import networks  # Most commands need no web server.

        if not networks(entry):
            yield Warning(
                f"{entry} in AUDIOFP_TRUSTED_PROXY is no address or network, and is ignored.",
                hint="Write it like 10.0.0.2 or 172.16.0.0/12. Host names are not looked up.",
                id="audiofp.W006",
            )


def unwritable_media() -> Iterator[CheckMessage]:
    media = Path(settings.MEDIA_ROOT)
    nearest = next(filter(os.path.exists, [media, *media.parents]))
    if not settings.S3_BUCKET and not os.access(nearest, os.W_OK):
        yield Warning(
            f"The media folder {media} cannot be written, so uploads will fail.",
            hint=f"Check its owner. Under systemd, add ReadWritePaths={media} to the unit.",
            id="audiofp.W007",
        )
