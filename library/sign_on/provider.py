"""The OpenID Connect provider: the code flow with PKCE. Authlib checks what comes back."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.django_client import OAuth
from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest
from joserfc.errors import JoseError

from library.errors import Refusal

logger = logging.getLogger(__name__)

TIMEOUT_S = 10
DISCOVERY_KEPT_S = 300
ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")

Claims = dict[str, Any]


def begin(request: HttpRequest, callback_url: str) -> tuple[str, str]:
    """Where to send the browser, and the `state` that it will bring back."""
    with _failures_as_refusals():
        client = _client()
        attempt = client.create_authorization_url(callback_url)
    client.save_authorize_data(request, redirect_uri=callback_url, **attempt)
    return attempt["url"], attempt["state"]


def finish(request: HttpRequest) -> Claims:
    """What the provider says of the person who has come back, `iss` and `sub` among it."""
    with _failures_as_refusals():
        client = _client()
        expected = {
            "iss": {"essential": True, "values": [client.server_metadata["issuer"]]},
            "aud": {"essential": True, "values": [settings.OIDC_CLIENT_ID]},
        }
        token = client.authorize_access_token(request, claims_options=expected)
        if "id_token" not in token:
            raise ValueError("the provider sent no ID token")
        claims = dict(token["userinfo"])
        if "userinfo_endpoint" not in client.server_metadata:
            return claims
        # Some providers give names and groups only here.
        more = dict(client.userinfo(token=token))
        if more.get("sub") != claims["sub"]:
            raise ValueError("the user info is of another subject than the ID token")
        return more | claims


def _client() -> Any:
    metadata: Any = cache.get_or_set(settings.OIDC_ISSUER, _discover, DISCOVERY_KEPT_S)
    client = OAuth().register(
        "oidc",
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET or None,
        client_kwargs={
            "scope": " ".join(_scopes(metadata)),
            "code_challenge_method": "S256",
            "token_endpoint_auth_method": _authentication(metadata),
            "default_timeout": TIMEOUT_S,
        },
    )
    client.server_metadata.update(metadata)
    return client


def _discover() -> dict[str, Any]:
    issuer = settings.OIDC_ISSUER.rstrip("/")
    response = requests.get(f"{issuer}/.well-known/openid-configuration", timeout=TIMEOUT_S)
    response.raise_for_status()
    metadata = response.json()
    if not isinstance(metadata, dict) or not all(map(metadata.get, ENDPOINTS)):
        raise ValueError(f"{response.url} does not describe an OpenID Connect provider")
    if str(metadata.get("issuer")).rstrip("/") != issuer:
        raise ValueError(f"AUDIOFP_OIDC_ISSUER is not its own name, {metadata.get('issuer')}")
    return metadata


def _scopes(metadata: dict[str, Any]) -> list[str]:
    scopes = settings.OIDC_SCOPES
    if not scopes:
        scopes = ["profile", "email"]
        # Some providers tell of groups only if asked, and others refuse a scope they do not know.
        needs_groups = settings.OIDC_GROUP or settings.OIDC_ADMIN_GROUP
        if needs_groups and "groups" in metadata.get("scopes_supported", []):
            scopes.append("groups")
    return list(dict.fromkeys(["openid", *scopes]))


def _authentication(metadata: dict[str, Any]) -> str:
    if not settings.OIDC_CLIENT_SECRET:
        return "none"
    offered = metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
    return "client_secret_basic" if "client_secret_basic" in offered else "client_secret_post"


@contextmanager
def _failures_as_refusals() -> Iterator[None]:
    """The reason goes only to the log, since part of it may come from whoever wrote the link."""
    try:
        yield
    except (AuthlibBaseError, JoseError, requests.RequestException, ValueError) as error:
        logger.warning("Single sign-on failed: %s", error)
        is_away = isinstance(error, requests.ConnectionError | requests.Timeout)
        cause = "The sign-on provider cannot be reached." if is_away else "The sign-on failed."
        raise Refusal("sign_on_failed", f"{cause} The site’s log says why.") from error
