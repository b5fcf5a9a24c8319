"""One process's hold on a row.

The row names its holder in a claim, and the holder shows life by a heartbeat. Each write is made
under the claim, so a process that was given up for dead can change nothing when it wakes.
"""

import os
import socket
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, Generic, TypeVar

import psutil
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import Model, QuerySet
from django.utils import timezone

Row = TypeVar("Row", bound=Model)

_claim_numbers = count()


class LeaseLost(Exception):
    """The row has been deleted, cancelled, changed or given to another process."""


@dataclass(frozen=True)
class Lease(Generic[Row]):
    rows: QuerySet[Row]  # A row that leaves these is lost to its holder.
    claim: str = "claim"  # the names of the two columns
    heartbeat: str = "heartbeat_at"

    def take(self, row: Row, holder: str, among: QuerySet[Row], **fields: Any) -> bool:
        """False if the row has changed hands, or left `among`, since it was read."""
        claim = f"{holder} {next(_claim_numbers)}"
        unchanged = among.filter(pk=row.pk, **{self.claim: getattr(row, self.claim)})
        if is_taken := self.renew(unchanged, **{self.claim: claim}, **fields):
            setattr(row, self.claim, claim)
        return is_taken

    def held(self, row: Row) -> QuerySet[Row]:
        """The row, unless it has been lost."""
        return self.rows.filter(pk=row.pk, **{self.claim: getattr(row, self.claim)})

    def held_by(self, holder: str) -> QuerySet[Row]:
        return self.rows.filter(**{f"{self.claim}__startswith": f"{holder} "})

    def holder_of(self, row: Row) -> str:
        return str(getattr(row, self.claim).rpartition(" ")[0])

    def write(self, row: Row, **fields: Any) -> None:
        if not self.renew(self.held(row), **fields):
            raise LeaseLost

    def lock(self, row: Row) -> Row:
        """The row as it is now. No one can take it until the transaction ends."""
        if (current := self.held(row).select_for_update().first()) is None:
            raise LeaseLost
        return current

    def renew(self, held: QuerySet[Row], **fields: Any) -> bool:
        return bool(held.update(**{self.heartbeat: timezone.now()}, **fields))

    @contextmanager
    def renewing(self, held: QuerySet[Row]) -> Iterator[None]:
        """From another thread, so that one long read or write does not look like death."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(renewal_interval_s()):
                with suppress(DatabaseError), closing(connection):
                    self.renew(held)

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def give_back(self, held: QuerySet[Row], **fields: Any) -> bool:
        return bool(held.update(**{self.claim: ""}, **fields))

    def free(self, rows: Iterable[Row]) -> list[Row]:
        """Those with no living holder. A death shows at once on this machine, else by silence."""
        since, is_dead = silent_since(), cache(_has_died)
        return [
            row
            for row in rows
            if not (holder := self.holder_of(row))
            or (getattr(row, self.heartbeat) or since) <= since
            or is_dead(holder)
        ]


def new_holder() -> str:
    return f"{process_name(os.getpid())} {uuid.uuid4().hex}"


def process_name(pid: int) -> str:
    """For `Lease.held_by`, this stands for every holder in that process on this machine."""
    return f"{_machine()} {pid}"


def renewal_interval_s() -> float:
    return float(settings.HEARTBEAT_TIMEOUT_S / 4)


def silent_since() -> datetime:
    return timezone.now() - timedelta(seconds=settings.HEARTBEAT_TIMEOUT_S)


def _has_died(holder: str) -> bool:
    machine, _, rest = holder.partition(" ")
    if machine != _machine():
        return False
    pid = int(rest.split()[0])
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.Error:
        # Another user's process may be hidden from view and yet alive.
        return not psutil.pid_exists(pid)


@cache
def _machine() -> str:
    """Names the space in which a process id means something. Containers may share a host name."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return uuid.uuid5(uuid.NAMESPACE_DNS, "".join(marks)).hex
