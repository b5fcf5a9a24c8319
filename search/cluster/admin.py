from typing import Any

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from library.admin.site import LibraryAdmin
from library.models import User
from search.cluster.plan import as_monitored


class ShardsAdmin(LibraryAdmin):
    """One page to look at. The manager alone changes the plan."""

    def may_use(self, user: User) -> bool:
        return user.is_superuser

    def has_module_permission(self, request: HttpRequest) -> bool:
        return bool(settings.SEARCH_CLUSTER) and super().has_module_permission(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_urls(self) -> list[Any]:
        return [url for url in super().get_urls() if (url.name or "").endswith("_changelist")]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        plan, workers = as_monitored(), []
        if plan:
            for address, problem in sorted(plan.workers.items()):
                held = [shard.hours for shard in plan.shards if address in shard.copies]
                workers.append((address, len(held), sum(held), problem))
        context = self.page_context(request, "Shards", plan=plan, workers=workers)
        return TemplateResponse(request, "admin/search/shards.html", context)
