"""The database's part of a backup: the models' rows as JSON lines, and the index's raw tables."""

import io
from typing import IO, Any

from django.apps import apps
from django.apps.registry import Apps
from django.core import serializers
from django.core.management.color import no_style
from django.core.serializers import jsonl
from django.db import connection

from audiofp_site.upkeep import archive
from search import index

LONGEST_ROW_BYTES = 2**24


def write(file: IO[bytes]) -> None:
    with io.TextIOWrapper(file, "utf-8") as stream:
        for model in archive.models():
            rows = model._base_manager.order_by("pk").iterator(500)
            # Many-to-many links go as tables of their own, which spares a query for each row.
            columns = [field.name for field in model._meta.concrete_fields]
            serializers.serialize("jsonl", rows, fields=columns, stream=stream)


def replace(rows: IO[bytes], dump: IO[bytes], registry: Apps = apps) -> None:
    """In a transaction, put these in place of all that the tables of `registry`'s models hold."""
    tables = [model._meta.db_table for model in registry.get_models(include_auto_created=True)]
    connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), tables))
    with io.TextIOWrapper(rows, "utf-8") as text:
        for row in _Deserializer(iter(lambda: text.readline(LONGEST_ROW_BYTES), ""), registry):
            row.save(force_insert=True)
    connection.check_constraints()
    index.load_dump(dump)
    if dump.read(1):  # A zip file compares the checksum only at a member's end.
        raise ValueError("the index goes on after its end")


class _Deserializer(jsonl.Deserializer):  # type: ignore[misc, valid-type]
    """Reads rows into the models of any migration, and only into those that a backup holds."""

    def __init__(self, lines: Any, registry: Apps) -> None:
        super().__init__(lines)
        self._models = {model._meta.label_lower: model for model in archive.models(registry)}

    def _get_model_from_node(self, label: str) -> Any:
        if label not in self._models:
            raise ValueError(f"{label} does not belong in a backup")
        return self._models[label]
