from concurrent.futures import ThreadPoolExecutor

import requests

from tests import audio
from tests.site.running import Site, wait_for
from tests.site.scraping import figures


def scrape(site):
    response = requests.get(
        f"{site.url}/metrics", headers={"Authorization": f"Bearer {site.token}"}
    )
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    return figures(response.text)


def test_every_process_tells_of_all_of_them(tmp_path):
    song = audio.music(1, 20)
    clip = audio.write(tmp_path / "clip.wav", audio.cut(song, 5, 6))
    with Site(tmp_path / "a", HEARTBEAT_TIMEOUT_S=6) as first, Site(tmp_path / "b") as second:
        second.env = first.env
        first.start()
        second.start("--only", "web").token = first.token
        first.wait_until_ready(first.upload(audio.write(tmp_path / "song.wav", song)))
        with ThreadPoolExecutor(2) as pool:
            assert all(pool.map(lambda site: site.search(clip), [first, second] * 3))
        with clip.open("rb") as file:
            assert second.api("POST", "searches/", files={"audio": file}).status_code == 202

        def all_counted():
            return all(
                (found["searches_total", "clip", "match"], found["searches_total", "job", "match"])
                == (6, 1)
                for found in [scrape(first), scrape(second)]
            )

        wait_for(all_counted, "the counts")
        wait_for(lambda: scrape(second)["workers", "idle"] == 1, "the worker's report")
        first.stop()
        found = scrape(second)
        assert (found["clusters",], found["searches_total", "clip", "match"]) == (0, 6)
