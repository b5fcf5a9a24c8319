from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/", include("audiofp_site.api_urls")),
    path("", include("library.pages.urls")),
    path("", include("search.pages.urls")),
]
