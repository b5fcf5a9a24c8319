"""Every route of the site, and who may use it. A new route needs a row here.

The rows speak of one private collection, one track in it, and one search and token of the
contributor who added that track, the owner. Everyone also belongs to Shared.
"""

from typing import NamedTuple

ADMINISTRATOR = {"administrator"}
MANAGERS = {"manager", "staff manager"} | ADMINISTRATOR
EDITORS = {"owner"} | MANAGERS
CONTRIBUTORS = {"contributor"} | EDITORS
MEMBERS = {"viewer", "staff viewer"} | CONTRIBUTORS
ACCOUNTS = {"outsider", "staff outsider"} | MEMBERS
EVERYONE = {"anonymous"} | ACCOUNTS
STAFF = {"staff outsider", "staff viewer", "staff manager"} | ADMINISTRATOR
OWNER = {"owner"}
NO_ONE = set()


class Row(NamedTuple):
    route: str
    methods: str
    allowed: set[str]
    # Who is told "no" (403). Anyone else is sent to log in, or told that there is no such thing.
    told_no: set[str] = NO_ONE
    # Names of what goes into the address, and of a form in `World.form`.
    arguments: str = ""
    form: str = ""
    query: dict | None = None


def on_track(route, methods="GET", allowed=MEMBERS, form=""):
    return Row(route, methods, allowed, MEMBERS, "track", form)


def on_collection(route, methods="GET", allowed=MANAGERS, also="", form=""):
    return Row(route, methods, allowed, MEMBERS, f"collection {also}", form)


def on_search(route, methods="GET", also=""):
    return Row(route, methods, OWNER, NO_ONE, f"search {also}")


def on_webhook(route, methods="GET", allowed=frozenset({"manager"}), also=""):
    """It is the manager's own."""
    return Row(route, methods, allowed, MANAGERS, f"webhook {also}")


def admin_pages(model, users, readers, editors, told_no, argument, app="library"):
    name = f"admin:{app}_{model}"
    return [
        Row(f"{name}_changelist", "GET", users, STAFF),
        Row(f"{name}_add", "GET", users, STAFF),
        Row(f"{name}_history", "GET", STAFF & readers, told_no, argument),
        Row(f"{name}_change", "GET", STAFF & readers, told_no, argument),
        Row(f"{name}_change", "POST", STAFF & editors, told_no, argument),
        Row(f"{name}_delete", "GET POST", STAFF & editors, told_no, argument, "confirm"),
        # Django's old address of a row's page. It only redirects, whatever the id.
        Row(f"admin/{app}/{model}/<path:object_id>/", "GET", STAFF, arguments=argument),
    ]


PAGES = [
    Row("healthz", "GET", EVERYONE),
    Row("metrics", "GET", ADMINISTRATOR, ACCOUNTS),
    # No provider is set here. tests/library/sign_on/ has one.
    Row("sign-on", "GET", NO_ONE),
    Row("sign-on-callback", "GET", NO_ONE),
    Row("sign-on-connect", "POST", NO_ONE),
    Row("sign-on-disconnect", "POST", NO_ONE),
    Row("login", "GET POST", EVERYONE),
    Row("setup", "GET POST", NO_ONE, arguments="setup_secret"),
    Row("invitation", "GET POST", EVERYONE, arguments="invitation_secret"),
    Row("logout", "POST", ACCOUNTS),
    Row("account", "GET POST", ACCOUNTS),
    Row("tokens", "GET POST", ACCOUNTS, form="name"),
    Row("token-revoke", "POST", OWNER, arguments="token"),
    Row("library", "GET", ACCOUNTS),
    Row("albums", "GET", ACCOUNTS),
    Row("album", "GET", MEMBERS, arguments="album"),
    Row("artists", "GET", ACCOUNTS),
    Row("artist", "GET", NO_ONE),  # It needs a name: see tests/library/pages/test_browsing.py.
    Row("folders", "GET", ACCOUNTS),
    Row("duplicates", "GET", ACCOUNTS),
    Row("duplicates-delete", "POST", ACCOUNTS, form="bulk"),
    Row("fingerprints", "GET POST", ACCOUNTS, form="fingerprints"),
    Row("fingerprints-export", "POST", ACCOUNTS),
    Row("fingerprints-export-ticked", "POST", ACCOUNTS, form="bulk"),
    Row("fingerprints-delete", "POST", OWNER, arguments="export"),
    Row("repeat-search-start", "GET POST", ACCOUNTS),
    Row("repeat-search-ticked", "POST", ACCOUNTS, form="bulk"),
    Row("repeat-search", "GET", OWNER, arguments="repeat_search"),
    Row("repeat-search-delete", "POST", OWNER, arguments="repeat_search"),
    Row("repeat-search-name-piece", "POST", OWNER, arguments="repeat_search piece"),
    Row("alignment-start", "GET POST", ACCOUNTS),
    Row("alignment-ticked", "POST", ACCOUNTS, form="bulk"),
    Row("alignment", "GET", OWNER, arguments="alignment"),
    Row("alignment-delete", "POST", OWNER, arguments="alignment"),
    Row("upload", "GET POST", ACCOUNTS),
    Row("bulk", "POST", ACCOUNTS, form="bulk"),
    on_track("track"),
    on_track("track-edit", "GET POST", EDITORS),
    Row("collections", "GET POST", ACCOUNTS, form="name"),
    on_collection("collection", "GET", MEMBERS),
    on_collection("collection-leave", "GET POST", MEMBERS),
    on_collection("collection-rename", "POST", form="name"),
    on_collection("collection-delete", "GET POST"),
    on_collection("member", "POST", also="member", form="role"),
    on_collection("member-remove", "GET POST", also="member"),
    on_collection("invite", "POST", form="role"),
    on_collection("invitation-revoke", "POST", also="invitation"),
    Row("search", "GET POST", ACCOUNTS, form="audio"),
    Row("listen", "POST", ACCOUNTS, form="audio"),
    Row("history", "GET", ACCOUNTS),
    Row("history-clear", "GET POST", ACCOUNTS),
    on_track("track-search", "POST"),
    on_search("answer"),
    on_search("answer-clip"),
    on_search("answer-why", also="match"),
    on_search("answer-scan", "POST"),
    on_search("answer-cancel", "POST"),
    on_search("answer-delete", "POST"),
    Row("answer-restore", "POST", ACCOUNTS, arguments="search"),  # Others are told it is too late.
    Row("streams", "GET", ACCOUNTS),
    Row("stream-add", "GET POST", ACCOUNTS),
    Row("stream", "GET", MEMBERS, arguments="stream"),
    Row("stream-edit", "GET POST", MANAGERS, MEMBERS, "stream"),
    Row("stream-pause", "POST", MANAGERS, MEMBERS, "stream"),
    Row("stream-delete", "GET POST", MANAGERS, MEMBERS, "stream"),
    Row("play-correct", "GET POST", MANAGERS, MEMBERS, "play"),
    Row("play-remove", "GET POST", MANAGERS, MEMBERS, "play"),
    Row("log-imports", "GET POST", ACCOUNTS),
    Row("log-import", "GET", MEMBERS, arguments="log_import"),
    Row("log-import-delete", "GET POST", MANAGERS, MEMBERS, "log_import"),
    Row("report", "GET", ACCOUNTS),
    Row("repeats", "GET", ACCOUNTS),
    Row("repeat", "GET", MEMBERS, arguments="repeat"),
    Row("repeat-name", "POST", CONTRIBUTORS, MEMBERS, "repeat"),
    Row("repeat-ignore", "POST", CONTRIBUTORS, MEMBERS, "repeat"),
    Row("webhooks", "GET POST", ACCOUNTS),
    on_webhook("webhook"),
    on_webhook("webhook-edit", "GET POST"),
    on_webhook("webhook-pause", "POST"),
    on_webhook("webhook-test", "POST"),
    on_webhook("webhook-rotate", "GET POST"),
    on_webhook("webhook-resend", "POST", also="delivery"),
    on_webhook("webhook-delete", "GET POST", MANAGERS),
]
API = [
    Row("api:api-root", "GET", ACCOUNTS),
    Row("api:docs", "GET", ACCOUNTS),
    Row("api:schema", "GET", ACCOUNTS),
    Row("api:unknown", "GET POST", NO_ONE, arguments="nonsense"),
    Row("^api/", "GET POST", NO_ONE),
    Row("api:statistics", "GET", ACCOUNTS),
    Row("api:track-list", "GET", ACCOUNTS),
    Row("api:track-list", "POST", CONTRIBUTORS, MEMBERS, form="upload"),
    on_track("api:track-detail"),
    on_track("api:track-detail", "PATCH DELETE", EDITORS),
    on_track("api:track-audio"),
    on_track("api:track-cover"),
    on_track("api:track-cover", "POST", EDITORS, form="picture"),
    on_track("api:track-cover", "DELETE", EDITORS),
    Row("api:upload-plan", "POST", ACCOUNTS, form="plan"),
    Row("api:sidecars", "POST", CONTRIBUTORS, MEMBERS, form="sidecar"),
    Row("api:unused-sheets", "GET", ACCOUNTS, query={"path": "Roads/a.cue"}),
    on_track("api:track-download"),
    on_track("api:track-waveform"),
    on_track("api:track-duplicates"),
    on_track("api:track-convert", "POST"),
    on_track("api:track-reindex", "POST", EDITORS),
    on_track("api:track-cancel", "POST", EDITORS),
    Row("api:export-list", "GET", ACCOUNTS),
    Row("api:export-list", "POST", MEMBERS, form="collection"),
    Row("api:export-detail", "GET DELETE", OWNER, arguments="export"),
    Row("api:export-download", "GET", OWNER, arguments="export"),
    Row("api:repeat-search-list", "GET", ACCOUNTS),
    Row("api:repeat-search-list", "POST", MEMBERS, form="recordings"),
    Row("api:repeat-search-detail", "GET DELETE", OWNER, arguments="repeat_search"),
    Row("api:repeat-search-audio", "GET", OWNER, arguments="repeat_search piece"),
    Row("api:repeat-search-name", "POST", OWNER, arguments="repeat_search piece", form="title"),
    *(
        Row(f"api:repeat-search-{name}", "GET", OWNER, arguments="repeat_search")
        for name in ("csv", "labels", "cue", "chapters", "edl")
    ),
    Row("api:alignment-list", "GET", ACCOUNTS),
    Row("api:alignment-list", "POST", MEMBERS, form="recordings"),
    Row("api:alignment-detail", "GET DELETE", OWNER, arguments="alignment"),
    Row("api:alignment-download", "GET", OWNER, arguments="alignment download"),
    Row("api:alignment-listen", "GET", OWNER, arguments="alignment"),
    Row("api:import-list", "GET", ACCOUNTS),
    Row("api:import-list", "POST", CONTRIBUTORS, MEMBERS, form="fingerprints"),
    Row("api:import-detail", "GET DELETE", OWNER, arguments="import"),
    Row("api:album-list", "GET", ACCOUNTS),
    Row("api:album-detail", "GET", MEMBERS, arguments="album"),
    Row("api:collection-list", "GET POST", ACCOUNTS, form="name"),
    on_collection("api:collection-detail", "GET", MEMBERS),
    on_collection("api:collection-detail", "PATCH DELETE"),
    on_collection("api:collection-members", "GET", MEMBERS),
    on_collection("api:collection-members", "POST", ADMINISTRATOR, form="role"),
    on_collection("api:collection-member", "PATCH DELETE", also="member", form="role"),
    on_collection("api:collection-invitations", "POST", form="role"),
    Row("api:search", "POST", ACCOUNTS, form="audio"),
    Row("api:search-list", "GET POST", ACCOUNTS, form="audio"),
    Row("api:search-clear", "POST", ACCOUNTS),
    on_search("api:search-detail", "GET DELETE"),
    on_search("api:search-cancel", "POST"),
    on_search("api:search-csv"),
    on_search("api:search-labels"),
    on_search("api:search-cue"),
    on_search("api:search-chapters"),
    on_search("api:search-edl"),
    Row("api:stream-list", "GET", ACCOUNTS),
    Row("api:stream-list", "POST", MANAGERS, MEMBERS, form="stream"),
    Row("api:stream-detail", "GET", MEMBERS, arguments="stream"),
    Row("api:stream-detail", "PATCH DELETE", MANAGERS, MEMBERS, "stream"),
    Row("api:stream-outages", "GET", MEMBERS, arguments="stream"),
    Row("api:play-list", "GET", ACCOUNTS),
    Row("api:play-detail", "GET", MEMBERS, arguments="play"),
    Row("api:play-detail", "PATCH DELETE", MANAGERS, MEMBERS, "play", form="track"),
    Row("api:log-import-list", "GET", ACCOUNTS),
    Row("api:log-import-list", "POST", MANAGERS, MEMBERS, form="logs"),
    Row("api:log-import-detail", "GET", MEMBERS, arguments="log_import"),
    Row("api:log-import-detail", "DELETE", MANAGERS, MEMBERS, "log_import"),
    Row("api:play-audio", "GET", MEMBERS, arguments="play"),
    Row("api:play-csv", "GET", ACCOUNTS),
    Row("api:report", "GET", ACCOUNTS),
    Row("api:report-csv", "GET", ACCOUNTS),
    Row("api:repeat-list", "GET", ACCOUNTS),
    Row("api:repeat-detail", "GET", MEMBERS, arguments="repeat"),
    Row("api:repeat-detail", "PATCH", CONTRIBUTORS, MEMBERS, "repeat"),
    Row("api:repeat-audio", "GET", MEMBERS, arguments="repeat"),
    Row("api:repeat-name", "POST", CONTRIBUTORS, MEMBERS, "repeat", "title"),
    Row("api:webhook-list", "GET", ACCOUNTS),
    Row("api:webhook-list", "POST", MANAGERS, MEMBERS, form="webhook"),
    on_webhook("api:webhook-detail", "GET DELETE", MANAGERS),
    on_webhook("api:webhook-detail", "PATCH"),
    on_webhook("api:webhook-test", "POST"),
    on_webhook("api:webhook-rotate", "POST"),
    on_webhook("api:webhook-deliveries"),
    on_webhook("api:webhook-resend", "POST", also="delivery"),
]
ADMIN = [
    Row("admin:login", "GET", STAFF, ACCOUNTS),
    Row("admin:logout", "POST", ACCOUNTS),
    Row("admin:index", "GET", STAFF),
    Row("admin:app_list", "GET", STAFF, arguments="app"),
    Row("admin/(?P<url>.*)$", "GET POST", NO_ONE, arguments="nonsense"),
    Row("admin:jsi18n", "GET", STAFF),
    Row("admin:password_change", "GET POST", STAFF),
    Row("admin:password_change_done", "GET", STAFF),
    Row("admin:auth_user_password_change", "GET POST", ADMINISTRATOR, STAFF, "member"),
    *admin_pages("track", STAFF, MEMBERS, EDITORS, MEMBERS, "track"),
    *admin_pages("collection", STAFF, MANAGERS, MANAGERS, NO_ONE, "collection"),
    *admin_pages("stream", STAFF, MANAGERS, MANAGERS, NO_ONE, "stream", "search"),
    *admin_pages("webhook", STAFF, MANAGERS, MANAGERS, NO_ONE, "webhook", "search"),
    Row("admin:search_shardplan_changelist", "GET", ADMINISTRATOR, STAFF),
    *admin_pages("token", STAFF, ADMINISTRATOR, ADMINISTRATOR, NO_ONE, "token"),
    *admin_pages("user", ADMINISTRATOR, ADMINISTRATOR, ADMINISTRATOR, STAFF, "member"),
    *admin_pages("watchedfolder", ADMINISTRATOR, ADMINISTRATOR, ADMINISTRATOR, STAFF, "folder"),
]
TABLE = [*PAGES, *API, *ADMIN]
