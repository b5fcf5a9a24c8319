from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from library.storage import space
from library.work.health import indexing_stalled
from search.cluster.plan import as_monitored


@login_not_required
@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """A degraded site is still 200, so that a balancer lets people browse, play and delete."""
    disk = "full" if space.is_full() else "ok"
    try:
        stalled, plan = indexing_stalled(), as_monitored()
    except DatabaseError:
        return JsonResponse({"status": "down", "database": "unreachable", "disk": disk}, status=503)
    is_degraded = stalled or disk == "full" or (plan and plan.is_degraded)
    return JsonResponse(
        {
            "status": "degraded" if is_degraded else "ok",
            "database": "ok",
            "indexing": "stalled" if stalled else "ok",
            "disk": disk,
            **({"shards": plan.counts()} if plan else {}),
        }
    )
