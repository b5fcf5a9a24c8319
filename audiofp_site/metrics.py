from django.http import HttpResponse
from django.utils.decorators import method_decorator
from django.views.decorators.cache import never_cache
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.views import APIView

from audiofp_site import __version__
from library.api.policies import caller


@method_decorator(never_cache, name="dispatch")
class MetricsView(APIView):
    schema = None  # Prometheus's format is no part of the JSON API.

    def get(self, request: Request) -> HttpResponse:
        # Commands load every view for the system checks, and need none of this.
        from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

        from search.metrics.collector import SiteCollector

        if not caller(request).is_superuser:
            raise PermissionDenied("The metrics are for administrators.")
        text = generate_latest(SiteCollector(__version__))
        return HttpResponse(text, content_type=CONTENT_TYPE_PLAIN_0_0_4)
