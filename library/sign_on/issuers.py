"""The names under which the provider issues ID tokens. Entra has one for each tenant."""

import re
from collections.abc import Mapping
from typing import Any

from django.conf import settings

ANY_TENANT = re.compile(r"(?<=/)(common|organizations)(?=/|$)")
PLACEHOLDER = "{tenantid}"


def check_name(stated: str) -> None:
    """`stated` is what the provider calls itself. Raises `ValueError`."""
    own = settings.OIDC_ISSUER.rstrip("/")
    if PLACEHOLDER in stated and not settings.OIDC_TENANTS:
        raise ValueError("the issuer serves every tenant, so AUDIOFP_OIDC_TENANTS must list yours")
    if stated.rstrip("/") not in (own, ANY_TENANT.sub(PLACEHOLDER, own)):
        raise ValueError(f"AUDIOFP_OIDC_ISSUER is not its own name, {stated}")


def spellings(stated: str) -> dict[str, str]:
    """Each `iss` that is accepted, and the issuer that it means. Google may omit the scheme."""
    names = [stated.replace(PLACEHOLDER, tenant) for tenant in settings.OIDC_TENANTS] or [stated]
    return {spelling: name for name in names for spelling in (name, name.partition("://")[2])}


def check_tenant(claims: Mapping[str, Any]) -> None:
    """Raises `ValueError`."""
    tenant = claims.get("tid")
    if settings.OIDC_TENANTS and not (tenant in settings.OIDC_TENANTS and tenant in claims["iss"]):
        raise ValueError(f"the tenant {tenant} is not the issuer's, or not in AUDIOFP_OIDC_TENANTS")


def current() -> set[str]:
    """Those of the identities that can sign on now, without asking the provider."""
    own = settings.OIDC_ISSUER.rstrip("/")
    names = [own, *spellings(ANY_TENANT.sub(PLACEHOLDER, own)).values()]
    return {name + end for name in names for end in ("", "/")}
