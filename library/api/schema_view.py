import threading

from drf_spectacular.views import SpectacularJSONAPIView
from rest_framework.request import Request
from rest_framework.response import Response

# drf-spectacular keeps state in classes, so only one thread may describe routes at a time.
DESCRIBING = threading.Lock()


class SchemaView(SpectacularJSONAPIView):
    def _get_schema_response(self, request: Request) -> Response:
        with DESCRIBING:
            return super()._get_schema_response(request)
