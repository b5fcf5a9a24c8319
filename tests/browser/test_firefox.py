from tests import audio
from tests.browser import firefox
from tests.browser.visiting import SONG_SEED
from tests.site.running import PASSWORD, USERNAME, wait_for

PLAY = "article .button.primary[data-play]"


def test_listening_and_playing_in_firefox(site, tmp_path):
    def media(name):
        return browser.run(f"return document.querySelector('[data-media]').{name}")

    heard = audio.write(tmp_path / "heard.wav", audio.cut(audio.music(SONG_SEED, 40), 10, 30))
    with firefox.sound_server(tmp_path) as room, firefox.started(tmp_path, room) as browser:
        browser.goto(site.url)
        browser.type("[name=username]", USERNAME)
        browser.type("[name=password]", PASSWORD)
        browser.click("main form button")
        browser.find("button.listen")
        with firefox.running(["paplay", heard], room):
            browser.click("button.listen")
            assert browser.text("article h1") == "Morning Song"

        start_s = float(browser.run(f"return document.querySelector('{PLAY}').dataset.start"))
        browser.click(PLAY)
        wait_for(lambda: media("currentTime") > start_s + 0.5, "the song to play from the match")
        browser.click(PLAY)
        assert media("paused") and start_s > 5
        paused_at_s = media("currentTime")
        browser.click(PLAY)
        assert media("currentTime") >= paused_at_s and not media("paused")

        browser.click("[data-source$='/clip/']")
        wait_for(lambda: "/clip/" in media("currentSrc") and media("currentTime") > 0.3, "the clip")
