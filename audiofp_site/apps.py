from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "audiofp_site"

    def ready(self) -> None:
        from audiofp_site import checks  # noqa: F401
