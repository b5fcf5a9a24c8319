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
from joserfc.jwk import OctKey

from library.errors import Refusal
from library.sign_on import issuers
from library.sign_on.accounts import INCOMPLETE

logger = logging.getLogger(__name__)

TIMEOUT_S = 10
DISCOVERY_KEPT_S = 300
ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
# Authlib raises the last three for JSON of an unexpected shape.
FAILURES = (
    *(AuthlibBaseError, JoseError, requests.RequestException, ValueError),
    *(LookupError, TypeError, AttributeError),
)

Claims = dict[str, Any]


def begin(request: HttpRequest, callback_url: str, *, may_guess: bool = True) -> tuple[str, str]:
    """Where to send the browser, and the `state` that it will bring back.

    Without `may_guess`, it asks for no scope that the settings do not name.
    """
    with _failures_as_refusals():
        client = _client()
        scope = " ".join(_scopes(client.server_metadata if may_guess else {}))
        attempt = client.create_authorization_url(callback_url, scope=scope)
    client.save_authorize_data(request, redirect_uri=callback_url, **attempt)
    return attempt["url"], attempt["state"]


def finish(request: HttpRequest) -> Claims:
    """What the provider says of the person who has come back, `iss` and `sub` among it."""
    with _failures_as_refusals():
        client = _client()
        _find_keys(client)
        spellings = issuers.spellings(client.server_metadata["issuer"])
        expected = {
            "iss": {"essential": True, "values": list(spellings)},
            "aud": {"essential": True, "values": [settings.OIDC_CLIENT_ID]},
        }
        token = client.authorize_access_token(request, claims_options=expected)
        if "id_token" not in token:
            raise ValueError("the provider sent no ID token")
        claims = dict(token.pop("userinfo"))
        issuers.check_tenant(claims)
        client.server_metadata["issuer"] = claims["iss"] = spellings[claims["iss"]]
        more = _user_info(client, token)
        if more.get("sub", claims["sub"]) != claims["sub"]:
            raise ValueError("the user info is of another subject than the ID token")
        return more | claims


def _find_keys(client: Any) -> None:
    """A provider that has no key of its own, as Authentik may not, signs with the secret."""
    metadata = client.server_metadata
    algorithms = metadata.get("id_token_signing_alg_values_supported") or ["RS256"]
    with_secret = [name for name in algorithms if name.startswith("HS")]
    if with_secret != algorithms and client.fetch_jwk_set().get("keys"):
        return
    if not (with_secret and settings.OIDC_CLIENT_SECRET):
        raise ValueError("the provider publishes no signing key")
    keys = {"keys": [OctKey.import_key(settings.OIDC_CLIENT_SECRET).as_dict(private=True)]}
    metadata.update(jwks=keys, jwks_uri=None, id_token_signing_alg_values_supported=with_secret)


def _user_info(client: Any, token: dict[str, Any]) -> Claims:
    """Some providers give names and groups only here. The ID token alone proves who it is."""
    if not client.server_metadata.get("userinfo_endpoint"):
        return {}
    try:
        if "sub" not in (more := dict(client.userinfo(token=token))):
            raise ValueError("it names no subject")
    except FAILURES as error:
        logger.warning("Single sign-on goes on without the user info: %s", error)
        return {INCOMPLETE: True}
    return more


def _client() -> Any:
    metadata: Any = cache.get_or_set(settings.OIDC_ISSUER, _discover, DISCOVERY_KEPT_S)
    client = OAuth().register(
        "oidc",
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET or None,
        client_kwargs={
            "code_challenge_method": "S256",
            "token_endpoint_auth_method": _authentication(metadata),
            "default_timeout": TIMEOUT_S,
            "leeway": 0,  # By default, a token with a minute left counts as expired.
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
    issuers.check_name(str(metadata.get("issuer")))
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
    except FAILURES as error:
        logger.warning("Single sign-on failed: %s", error)
        is_away = isinstance(error, requests.ConnectionError | requests.Timeout)
        cause = "The sign-on provider cannot be reached." if is_away else "The sign-on failed."
        raise Refusal("sign_on_failed", f"{cause} The site’s log says why.") from error
