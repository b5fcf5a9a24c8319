"""The thread that sends what is due. It is no django-q task, which would hold up a worker."""

import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from django.db import Error as DatabaseError
from django.db import close_old_connections, connection
from django.db.models import Exists, OuterRef
from django.utils import timezone

from library.work.lease import Lease, new_holder, renewal_interval_s
from search.models import Delivery, Webhook
from search.webhooks import deliveries

logger = logging.getLogger(__name__)

# More than one person's webhooks, so that theirs alone cannot keep the others waiting.
MOST_AT_ONCE = 64
LOOK_EVERY_S = 0.5
AFTER_TROUBLE_S = 5
LEASE = Lease(Webhook.objects.all())


class Sender(threading.Thread):
    """Only this thread uses the database. Others wait for the receivers, one for each at most."""

    def __init__(self) -> None:
        super().__init__(name="webhooks", daemon=True)
        self._stopping = threading.Event()
        self._posters = ThreadPoolExecutor(MOST_AT_ONCE, "webhook")
        self._under_way: dict[Future[deliveries.Answer], Delivery] = {}
        self._holder = new_holder()
        self._renewed_at = time.monotonic()

    def stop(self) -> None:
        """What is under way is still pending, and will be sent again."""
        self._stopping.set()
        self.join(AFTER_TROUBLE_S)

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                close_old_connections()
                if not self.step():
                    self._stopping.wait(LOOK_EVERY_S)
            except Exception as error:  # The database is away, for now.
                logger.warning("Could not send webhooks: %s", error)
                self._stopping.wait(AFTER_TROUBLE_S)
        with suppress(DatabaseError):
            LEASE.give_back(LEASE.held_by(self._holder))
        self._posters.shutdown(wait=False)
        connection.close()

    def step(self) -> bool:
        """Start what is due, and record what ends soon. Says whether there was anything to do."""
        self._start_due()
        if not self._under_way:
            return False
        for answer in wait(self._under_way, LOOK_EVERY_S, FIRST_COMPLETED).done:
            deliveries.record(self._under_way[answer], answer.result())
            LEASE.give_back(LEASE.held(self._under_way.pop(answer).webhook))
        if time.monotonic() - self._renewed_at > renewal_interval_s():
            LEASE.renew(LEASE.held_by(self._holder).filter(pk__in=self._busy_webhooks()))
            self._renewed_at = time.monotonic()
        return True

    def _start_due(self) -> None:
        due = Delivery.objects.filter(status=Delivery.Status.PENDING, due_at__lte=timezone.now())
        ours = self._busy_webhooks()
        others = Webhook.objects.exclude(pk__in=ours)
        waiting = others.in_force().filter(Exists(due.filter(webhook=OuterRef("pk"))))
        for webhook in LEASE.free(waiting.order_by("heartbeat_at"))[: MOST_AT_ONCE - len(ours)]:
            if not LEASE.take(webhook, self._holder, Webhook.objects.all()):
                continue  # Another machine was quicker.
            # News goes before what has failed, and keeps its order.
            if delivery := due.filter(webhook=webhook).order_by("attempts", "id").first():
                delivery.webhook = webhook
                self._under_way[self._posters.submit(deliveries.post, delivery)] = delivery
            else:
                LEASE.give_back(LEASE.held(webhook))

    def _busy_webhooks(self) -> list[int]:
        return [delivery.webhook_id for delivery in self._under_way.values()]
