import base64

from tests import audio
from tests.browser import firefox
from tests.browser.visiting import SONG_SEED
from tests.site.running import PASSWORD, USERNAME, wait_for

# Firefox's fake microphone only hums, so the song takes its place once it has been opened.
HEAR = """
const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
const wav = Uint8Array.from(atob(arguments[0]), (letter) => letter.charCodeAt(0));
navigator.mediaDevices.getUserMedia = async (wishes) => {
    await ask(wishes);
    const room = new AudioContext();
    const song = new AudioBufferSourceNode(room, {buffer: await room.decodeAudioData(wav.buffer)});
    const heard = song.connect(room.createMediaStreamDestination());
    song.start();
    return heard.stream;
};
"""
PLAY = "article .button.primary[data-play]"


def test_listening_and_playing_in_firefox(site, tmp_path):
    def media(name):
        return browser.run(f"return document.querySelector('[data-media]').{name}")

    heard = audio.write(tmp_path / "heard.wav", audio.cut(audio.music(SONG_SEED, 40), 10, 16))
    with firefox.started(tmp_path) as browser:
        browser.goto(site.url)
        browser.type("[name=username]", USERNAME)
        browser.type("[name=password]", PASSWORD)
        browser.click("main form button")
        browser.find("button.listen")
        browser.run(HEAR, base64.b64encode(heard.read_bytes()).decode())
        browser.click("button.listen")
        assert browser.text("article h1") == "Morning Song"

        browser.click(PLAY)
        wait_for(lambda: media("currentTime") > 11, "the song to play on from the match")
        browser.click(PLAY)
        assert media("paused") and media("played.start(0)") > 8
        paused_at_s = media("currentTime")
        browser.click(PLAY)
        assert media("currentTime") >= paused_at_s and not media("paused")

        browser.click("[data-source$='/clip/']")
        wait_for(lambda: "/clip/" in media("currentSrc") and media("currentTime") > 0.3, "the clip")
