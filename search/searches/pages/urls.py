from django.urls import path

from search.searches.pages import answers, asking, history

urlpatterns = [
    path("", asking.front_page, name="search"),
    path("listen/", asking.listen, name="listen"),
    path("tracks/<int:pk>/search/", asking.search_with_track, name="track-search"),
    path("searches/", history.overview, name="history"),
    path("searches/clear/", history.clear, name="history-clear"),
    path("searches/<int:pk>/", answers.answer, name="answer"),
    path("searches/<int:pk>/clip/", answers.clip, name="answer-clip"),
    path("searches/<int:pk>/why/<int:number>/", answers.why, name="answer-why"),
    path("searches/<int:pk>/scan/", answers.scan, name="answer-scan"),
    path("searches/<int:pk>/cancel/", answers.cancel, name="answer-cancel"),
    path("searches/<int:pk>/delete/", history.forget, name="answer-delete"),
    path("searches/<int:pk>/restore/", history.restore, name="answer-restore"),
]
