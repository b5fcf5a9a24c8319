"""What happens, told to whoever has connected: webhooks, for one."""

from collections.abc import Mapping
from typing import Any

from django.dispatch import Signal

from library.models import Collection

# Sent with `type` (such as "play.started"), `collection` (a Collection) and `data` (plain JSON),
# inside the transaction that makes the change. A receiver must be quick, and wait for no network.
happened = Signal()


def announce(type: str, collection: Collection, data: Mapping[str, Any]) -> None:
    happened.send(None, type=type, collection=collection, data=dict(data))
