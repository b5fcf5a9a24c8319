from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class SiteConfig(AppConfig):
    name = "audiofp_site"

    def ready(self) -> None:
        from audiofp_site import checks  # noqa: F401
        from audiofp_site.upkeep import track_ids

        post_migrate.connect(track_ids.after_migrating, sender=apps.get_app_config("search"))
