"""Encrypting small values that hold secrets."""

import base64
import json
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from django.utils.crypto import salted_hmac


def digest(purpose: str, value: Any) -> str:
    return salted_hmac(f"audiofp.{purpose}", json.dumps(value), algorithm="sha256").hexdigest()


def seal(value: Any, key: str) -> str:
    return _cipher(key).encrypt(json.dumps(value).encode()).decode()


def unseal(sealed: str, key: str, max_age_s: int | None = None) -> Any:
    """None if it was sealed with another key, or too long ago."""
    try:
        return json.loads(_cipher(key).decrypt(sealed.encode(), max_age_s))
    except InvalidToken:
        return None


def _cipher(key: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(bytes.fromhex(digest("sealing", key))))
