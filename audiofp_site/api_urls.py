from django.urls import path, re_path
from django.views.generic import TemplateView
from rest_framework.routers import DefaultRouter

from library.api.albums import AlbumViewSet
from library.api.collections import CollectionViewSet
from library.api.errors import UnknownRoute
from library.api.schema_view import SchemaView
from library.api.tracks import TrackViewSet
from library.uploads import api as uploads
from search.align.api import AlignmentViewSet
from search.api import StatisticsView
from search.duplicates.api import DuplicatesView
from search.exchange.api import ExportViewSet, ImportViewSet
from search.repeats.api import RepeatSearchViewSet
from search.searches.api import SearchView, SearchViewSet
from search.streams.api import PlayViewSet, StreamViewSet
from search.streams.logs.api import LogImportViewSet
from search.streams.repeats.api import RepeatViewSet
from search.streams.reports import api as reports
from search.webhooks.api import WebhookViewSet

router = DefaultRouter(use_regex_path=False)
router.include_format_suffixes = False
router.register("tracks", TrackViewSet)
router.register("albums", AlbumViewSet)
router.register("collections", CollectionViewSet)
router.register("alignments", AlignmentViewSet, "alignment")
router.register("repeat-searches", RepeatSearchViewSet, "repeat-search")
router.register("exports", ExportViewSet, "export")
router.register("imports", ImportViewSet, "import")
router.register("searches", SearchViewSet)
router.register("streams", StreamViewSet)
router.register("log-imports", LogImportViewSet, "log-import")
router.register("plays", PlayViewSet)
router.register("repeats", RepeatViewSet)
router.register("webhooks", WebhookViewSet)

app_name = "api"
urlpatterns = [
    path("plays/csv/", reports.PlaySheetView.as_view(), name="play-csv"),
    path("plays/<int:pk>/audio/", reports.PlayAudioView.as_view(), name="play-audio"),
    path("report/", reports.ReportView.as_view(), name="report"),
    path("report/csv/", reports.ReportSheetView.as_view(), name="report-csv"),
    path("search/", SearchView.as_view(), name="search"),
    *router.urls,
    path("tracks/<int:pk>/duplicates/", DuplicatesView.as_view(), name="track-duplicates"),
    path("uploads/plan/", uploads.PlanView.as_view(), name="upload-plan"),
    path("uploads/sidecars/", uploads.SidecarView.as_view(), name="sidecars"),
    path("uploads/unused-sheets/", uploads.UnusedSheetsView.as_view(), name="unused-sheets"),
    path("statistics/", StatisticsView.as_view(), name="statistics"),
    path("schema/", SchemaView.as_view(), name="schema"),
    path("docs/", TemplateView.as_view(template_name="api/docs.html"), name="docs"),
    re_path("(.*)", UnknownRoute.as_view(), name="unknown"),
]
