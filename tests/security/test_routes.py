import re

from django.urls import URLResolver, get_resolver, resolve

from library.accounts import people
from library.models import Label
from tests.security.routes import EVERYONE, STAFF, TABLE

OPEN_TO_ALL = {"healthz", "login", "setup", "invitation", "sign-on", "sign-on-callback"}
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


def routes(patterns, namespace="", prefix=""):
    """Each route's name, or its pattern if it has none."""
    for each in patterns:
        pattern = f"{prefix}{each.pattern}"
        if isinstance(each, URLResolver):
            inner = f"{each.namespace}:" if each.namespace else namespace
            yield from routes(each.url_patterns, inner, pattern)
        else:
            yield f"{namespace}{each.name}" if each.name else pattern


def outcome(response):
    onward = response.get("Location", "")
    if response.status_code == 401 or "/login/?next=" in onward:
        return "log in"
    if response.status_code == 403:
        return "no"
    # The admin answers an unknown id with a message on its front page, and the API with a 400
    # when the id is in a form.
    messages = " ".join(map(str, getattr(response.wsgi_request, "_messages", [])))
    if response.status_code == 404 or "doesn’t exist" in messages or b"no such" in response.body:
        return "no such thing"
    return "yes" if response.status_code < 400 else response.status_code


def expected(row, role):
    if role in row.allowed:
        return "yes"
    if role == "anonymous" and row.route not in OPEN_TO_ALL:
        return "log in"
    if row.route.startswith("admin") and row.route != "admin:login" and role not in STAFF:
        return "log in"
    return "no" if role in row.told_no else "no such thing"


def test_the_table_lists_every_route():
    assert {row.route for row in TABLE} == set(routes(get_resolver().url_patterns))


def test_the_table_lists_every_method_of_the_api(world):
    for route in {row.route for row in TABLE if row.route.startswith("api:")}:
        rows = [row for row in TABLE if row.route == route]
        if actions := getattr(resolve(world.address(rows[0])).func, "actions", None):
            listed = {method.lower() for row in rows for method in row.methods.split()}
            assert listed == set(actions) - {"head"}, route


def test_every_route_with_every_role(world):
    surprises = []
    for row in TABLE:
        for method in row.methods.split():
            for role in sorted(EVERYONE):
                got = outcome(world.ask(role, method, world.address(row), world.form(row.form)))
                if got != expected(row, role):
                    surprises.append(f"{method} {row.route}, {role}: {got}")
    assert not surprises, "\n".join(surprises)


def test_no_other_method_gets_past_the_login(world):
    for row in TABLE:
        if row.route not in OPEN_TO_ALL | {"admin:logout"}:
            for method in METHODS:
                response = world.ask("anonymous", method, world.address(row))
                assert outcome(response) == "log in", (method, row.route)


def test_an_outsider_cannot_tell_whether_a_private_collection_exists(world):
    """Counts, labels, duplicates, filters, matches and errors: every byte is the same."""
    private, label = world.collection.pk, Label.objects.get().pk
    filters = ["q=hush", "search=hush", f"collection={private}", "label=hush+label"]
    filters += [f"label={label}", "status=failed", "duplicates=some", f"ids={world.track.pk}"]
    public = world.public_track.pk
    requests = [
        (method, world.address(row), row.form)
        for row in TABLE
        for method in row.methods.split()
        if (method == "GET" or row.arguments or row.form in ("audio", "upload", "bulk"))
        # The holder of an invitation is meant to know. The rest hold times or new ids.
        and row.route not in ("invitation", "search", "listen", "api:search-list", "api:schema")
    ]
    for address in ("/library/", "/api/v1/tracks/", "/admin/library/track/"):
        requests += [("GET", f"{address}?{query}", "") for query in filters]
    for address in (
        "/tracks/{}/",
        "/api/v1/tracks/{}/duplicates/",
        "/admin/library/track/{}/change/",
    ):
        requests.append(("GET", address.format(public), ""))

    def look():
        seen = {}
        for method, address, form in requests:
            response = world.ask("staff outsider", method, address, world.form(form))
            passing = r'"\w{64}"|"took_ms": ?[\d.]+|"(since|until)": ?"[^"]+"'
            body = re.sub(passing, "", response.body.decode())
            assert "hush" not in body.lower() or "hush" in address, address
            seen[method, address] = response.status_code, response.get("Location"), body
        return seen

    with_it = look()
    people.delete_collection(world.collection)
    Label.objects.all().delete()
    world.users["owner"].delete()
    assert look() == with_it
