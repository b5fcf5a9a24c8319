"""Running jobs, and taking them up again after a stop, a crash or an error."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any, ClassVar, Generic

from django.conf import settings
from django.db import connection, transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django_q.tasks import async_task

from library import storage
from library.errors import Refusal
from library.models import User
from library.work import watchdog
from library.work.lease import Lease, LeaseLost, Row, new_holder, process_name

logger = logging.getLogger(__name__)

QUEUED, FAILED = "queued", "failed"
MOST_ATTEMPTS = 3
REPORT_EVERY_S = 1.0
# A job that has waited this long may have lost its task, and gets another.
RESEND_AFTER = timedelta(minutes=2)
CRASHED = Refusal(
    "crashed",
    f"The work was cut off {MOST_ATTEMPTS} times. The file probably crashes or hangs the decoder.",
)


class JobKind(Generic[Row]):
    """The package's docstring says how to add one."""

    model: type[Row]
    task: str  # its dotted name
    argument = "user"  # The field that the task is given. A person's jobs run one at a time.
    order: tuple[str, ...] = ("id",)
    running_status, done_status = "running", "done"
    error_code = "server_error"  # for an error that is not the input's fault
    timeouts = 5  # how many of the decoder's time-outs may pass between two reports
    # For a model whose columns are not those of `Job`: its own names, or "" where it has none.
    columns: ClassVar[Mapping[str, str]] = {}

    def __init__(self) -> None:
        self._rows = self.model._default_manager.order_by(*self.order)
        self._queued = Q(**self.fields(status=QUEUED, claim=""))
        unfinished = Q(**{f"{self.column('status')}__in": [QUEUED, self.running_status]})
        running = self._rows.filter(unfinished).exclude(self._queued)
        self.lease = Lease(running, self.column("claim"), self.column("heartbeat_at"))

    def name(self, job: Row) -> str:
        """For the log."""
        return f"{self.model.__name__} {job.pk}"

    def on_failure(self, job: Row, reason: Refusal) -> None:
        """Called in the transaction that marks the job as failed."""

    def column(self, name: str) -> str:
        return self.columns.get(name, name)

    def fields(self, **values: Any) -> dict[str, Any]:
        return {self.column(name): value for name, value in values.items() if self.column(name)}

    def waiting(self) -> QuerySet[Row]:
        """The jobs that may start now, in their order."""
        due = self._rows.filter(self._queued, **{f"{self.column('due_at')}__lte": timezone.now()})
        if self.argument == "user":
            return due.exclude(user__in=self.lease.rows.values("user"))
        return due

    def wake(self, *conditions: Q, **which: Any) -> None:
        """Send tasks for these jobs on commit. If the broker is down, `recover` makes up for it."""

        def send_tasks() -> None:
            waiting = self.waiting().filter(*conditions, **which)
            for argument in dict.fromkeys(waiting.values_list(self.argument, flat=True)):
                self.lease.renew(self.waiting().filter(**{self.argument: argument}))
                async_task(self.task, argument)

        transaction.on_commit(send_tasks, robust=True)

    def run_next(self, work: "Callable[[Run[Row]], object]", argument: int) -> None:
        """Run one job. The next goes to the back of the queue, so other work gets its turn."""
        if self.run(work, **{self.argument: argument}):
            self.wake(**{self.argument: argument})

    def run(self, work: "Callable[[Run[Row]], object]", **which: Any) -> bool:
        """Do the first of these jobs that is waiting, and say whether there was one."""
        if (job := self.take(**which)) is None:
            return False
        try:
            with self.lease.renewing(self.lease.held(job)):
                try:
                    work(Run(self, job))
                finally:
                    watchdog.stop()
        except LeaseLost:
            logger.info("%s was withdrawn", self.name(job))
        except Refusal as refusal:
            self.fail(job, refusal)
        except Exception as error:
            self._try_later(job, error)
        return True

    def take(self, **which: Any) -> Row | None:
        """The attempt is counted first, in case the job kills this process."""
        attempts = F(self.column("attempts")) + 1
        started = self.fields(status=self.running_status, attempts=attempts, progress=0)
        while job := self.waiting().filter(**which).first():
            with transaction.atomic():
                if self.argument == "user":  # Or two workers could each take one of their jobs.
                    owner = User.objects.filter(pk=job.serializable_value("user"))
                    owner.select_for_update(no_key=True).first()
                if self.lease.take(job, new_holder(), self.waiting(), **started):
                    return self.lease.lock(job)
        return None

    @transaction.atomic
    def fail(self, job: Row, reason: Refusal) -> None:
        error = {"error_code": reason.code, "error_message": reason.message}
        failed = self.fields(status=FAILED, progress=0, **error)
        if self.lease.give_back(self.lease.held(job), **failed):
            logger.warning("%s failed: %s [%s]", self.name(job), reason, reason.code)
            self.on_failure(self._rows.get(pk=job.pk), reason)

    def give_back_from(self, pids: Iterable[int]) -> None:
        """Requeue what these stopped processes were at. An orderly stop costs no attempt."""
        for pid in pids:
            held = self.lease.held_by(process_name(pid))
            if held.exists():
                self._requeue(held, attempts=F(self.column("attempts")) - 1)

    def reap(self) -> int:
        """Take back the jobs of dead workers."""
        lost = self.lease.free(self.lease.rows.all())
        for job in lost:
            self._retry(job, CRASHED)
        return len(lost)

    def recover(self) -> None:
        """Set workers on whatever was lost. Cheap enough to call every few seconds."""
        # While a job waits, its heartbeat is the time of its last task.
        sent_before = f"{self.lease.heartbeat}__lt"
        lacks_a_task = (
            Q(**{self.lease.heartbeat: None})
            | Q(**{sent_before: F(self.column("due_at"))})
            | Q(**{sent_before: timezone.now() - RESEND_AFTER})
        )
        self.wake(Q() if self.reap() else lacks_a_task)

    def _try_later(self, job: Row, error: Exception) -> None:
        """The machine is at fault rather than the input. If this fails too, the lease runs out."""
        logger.exception("%s met an error", self.name(job))
        if not connection.in_atomic_block:
            connection.close()  # The database may have restarted.
        reason = storage.as_disk_full(error) or Refusal(
            self.error_code, f"The server met an error ({type(error).__name__}). Its log has more."
        )
        self._retry(job, reason, pause_s=settings.HEARTBEAT_TIMEOUT_S / 6)

    def _retry(self, job: Row, reason: Refusal, pause_s: float = 0) -> None:
        attempts = getattr(job, self.column("attempts"))
        if attempts >= MOST_ATTEMPTS:
            self.fail(job, reason)
        elif self._requeue(self.lease.held(job), wait_s=attempts * pause_s):
            name = self.name(job)
            logger.warning("%s is queued again after try %d [%s]", name, attempts, reason.code)

    def _requeue(self, held: QuerySet[Row], wait_s: float = 0, **values: Any) -> bool:
        due_at = timezone.now() + timedelta(seconds=wait_s)
        queued = self.fields(status=QUEUED, progress=0, due_at=due_at, **values)
        return self.lease.give_back(held, **queued)


class Run(Generic[Row]):
    """One attempt at a job. The watchdog ends the process unless the work keeps reporting."""

    def __init__(self, kind: JobKind[Row], job: Row) -> None:
        self.kind, self.job = kind, job
        self._reported_at = time.monotonic()
        self.watch()

    def report(self, share_done: float = 0) -> None:
        """Call it as often as you like. Raises `LeaseLost` if the job is no longer wanted."""
        if time.monotonic() - self._reported_at >= REPORT_EVERY_S:
            self.stop_watching()  # Waiting for the database is no hang.
            self.kind.lease.write(self.job, **self.kind.fields(progress=min(share_done, 0.99)))
            self._reported_at = time.monotonic()
            self.watch()

    def finish(self, **fields: Any) -> None:
        """Mark the job as done and store its result. Raises `LeaseLost` as `report` does."""
        self.stop_watching()
        done = self.kind.fields(status=self.kind.done_status, progress=1, claim="")
        self.kind.lease.write(self.job, **done, **fields)

    def give_way(self, share_done: float) -> None:
        """Queue the job again at no cost in attempts. For work that resumes where it stopped."""
        attempts = F(self.kind.column("attempts")) - 1
        queued = self.kind.fields(status=QUEUED, progress=share_done, attempts=attempts)
        self.kind.lease.give_back(self.kind.lease.held(self.job), **queued)

    def watch(self, transfer_bytes: int = 0) -> None:
        """Start the watchdog anew, with time to fetch or store this much before the next report."""
        timeout_s = self.kind.timeouts * settings.DECODER_TIMEOUT_S + REPORT_EVERY_S
        watchdog.start(timeout_s, transfer_bytes)

    def stop_watching(self) -> None:
        """Before a long step that cannot report and does not decode."""
        watchdog.stop()
