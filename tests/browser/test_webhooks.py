from playwright.sync_api import expect

from search.models import Delivery
from search.streams import events
from search.streams import managing as streams
from search.webhooks import deliveries, managing
from tests.browser.test_forms import beside_playwrights_loop, lossy  # noqa: F401
from tests.browser.visiting import assert_accessible, link


def test_the_deliveries_keep_up_and_an_open_body_stays_open(
    browser,
    lossy,  # noqa: F811
    client,
    shared,
    administrator,
):
    webhook = managing.add("https://hook.invalid/", shared, administrator)
    stream = streams.add("Radio One", "https://radio.invalid/", shared, administrator)
    client.force_login(administrator)
    cookie = {"name": "sessionid", "value": client.session.session_key, "url": lossy.url}

    def play(title):
        track = {"title": title, "artist": "The Band"}
        data = {"stream": stream.pk, "track": track, "started_at": "2026-01-02T03:04:05Z"}
        with lossy.lock:
            events.announce("play.started", shared, data)

    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        context.add_cookies([cookie])
        page = context.new_page()
        page.goto(f"{lossy.url}/webhooks/{webhook.pk}/")
        play("First")
        link(page, "Whole body").click()
        with lossy.lock:
            answer = deliveries.Answer(429, "The server answered 429.", 3600)
            deliveries.record(Delivery.objects.get(), answer)
        play("Second")
        expect(page.get_by_text("The Band – Second on Radio One")).to_be_visible()
        expect(page.get_by_text("its events wait until")).to_be_visible()
        expect(page.locator("pre")).to_contain_text('"title": "First"')
        assert_accessible(page)
