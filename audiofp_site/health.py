from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from library.work.health import indexing_stalled


@login_not_required
@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Stalled indexing is still 200: searches work, so a balancer should keep sending them."""
    try:
        stalled = indexing_stalled()
    except DatabaseError:
        return JsonResponse({"status": "down", "database": "unreachable"}, status=503)
    return JsonResponse(
        {
            "status": "degraded" if stalled else "ok",
            "database": "ok",
            "indexing": "stalled" if stalled else "ok",
        }
    )
