from django.urls import path

from search.searches.pages import answers, asking

urlpatterns = [
    path("", asking.front_page, name="search"),
    path("listen/", asking.listen, name="listen"),
    path("tracks/<int:pk>/search/", asking.search_with_track, name="track-search"),
    path("searches/", answers.history, name="history"),
    path("searches/clear/", answers.clear_history, name="history-clear"),
    path("searches/<int:pk>/", answers.answer, name="answer"),
    path("searches/<int:pk>/clip/", answers.clip, name="answer-clip"),
    path("searches/<int:pk>/why/<int:number>/", answers.why, name="answer-why"),
    path("searches/<int:pk>/scan/", answers.scan, name="answer-scan"),
    path("searches/<int:pk>/cancel/", answers.cancel, name="answer-cancel"),
    path("searches/<int:pk>/delete/", answers.delete, name="answer-delete"),
]
