from django.apps import AppConfig


class SearchConfig(AppConfig):
    name = "search"

    def ready(self) -> None:
        from library.work import queue
        from search.streams import events
        from search.webhooks import announcing

        events.happened.connect(announcing.announce)
        queue.failed.connect(announcing.announce_track)
