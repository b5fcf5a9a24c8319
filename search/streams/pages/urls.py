from django.urls import path

from search.streams.logs import pages as logs
from search.streams.pages import day, play, repeats, report, streams

urlpatterns = [
    path("", streams.on_now, name="streams"),
    path("new/", streams.add, name="stream-add"),
    path("<int:pk>/", day.day, name="stream"),
    path("<int:pk>/edit/", streams.edit, name="stream-edit"),
    path("<int:pk>/pause/", streams.pause, name="stream-pause"),
    path("<int:pk>/delete/", streams.delete, name="stream-delete"),
    path("plays/<int:pk>/", play.correct, name="play-correct"),
    path("plays/<int:pk>/remove/", play.remove, name="play-remove"),
    path("logs/", logs.overview, name="log-imports"),
    path("logs/<int:pk>/", logs.detail, name="log-import"),
    path("logs/<int:pk>/delete/", logs.delete, name="log-import-delete"),
    path("report/", report.report, name="report"),
    path("repeats/", repeats.overview, name="repeats"),
    path("repeats/<int:pk>/", repeats.detail, name="repeat"),
    path("repeats/<int:pk>/name/", repeats.name, name="repeat-name"),
    path("repeats/<int:pk>/ignore/", repeats.ignore, name="repeat-ignore"),
]
