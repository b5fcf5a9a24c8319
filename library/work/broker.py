"""The database as django-q's broker, first in and first out."""

from typing import Any

from django_q.brokers.orm import ORM


class OrderedBroker(ORM):
    """django-q asks for no order, and PostgreSQL then gives a new row in an old row's place."""

    @staticmethod
    def get_connection(list_key: str | None = None) -> Any:
        return ORM.get_connection(list_key).order_by("id")
