from django.urls import include, path, re_path

from audiofp_site.health import healthz
from audiofp_site.metrics import MetricsView
from library.api.errors import UnknownRoute
from search.admin import site as admin_site

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
    path("admin/", admin_site.urls),
    path("api/v1/", include("audiofp_site.api_urls")),
    re_path(r"^api/", UnknownRoute.as_view()),
    path("", include("library.pages.urls")),
    path("", include("search.pages")),
    path("", include("search.searches.pages.urls")),
    path("", include("search.duplicates.pages")),
    path("", include("search.exchange.pages")),
    path("align/", include("search.align.pages")),
    path("repeats/", include("search.repeats.pages")),
    path("streams/", include("search.streams.pages.urls")),
    path("webhooks/", include("search.webhooks.pages")),
]
