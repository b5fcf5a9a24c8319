"""The guard is called with addresses. Only the tests' own servers are ever connected to."""

from contextlib import closing
from ipaddress import ip_network

import pytest

from library.errors import Refusal
from search.outbound import addresses, fetch
from tests.search.streams.hearing import open_feed
from tests.search.streams.stations import OK, Server, redirect

DASH = """<MPD mediaPresentationDuration="PT2S"><BaseURL>{}</BaseURL><Period>
<AdaptationSet contentType="audio"><Representation><SegmentTemplate media="1" duration="2"/>
</Representation></AdaptationSet></Period></MPD>"""


def code_of(function, *arguments, **options):
    with pytest.raises(Refusal) as raised:
        function(*arguments, **options)
    return raised.value.code


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1"),
        *("169.254.1.1", "192.0.0.100", "224.0.0.1", "255.255.255.255"),
        *("2130706433", "0x7f.1", "0177.0.0.1", "127.1", "localhost", "A.LOCALHOST."),
        *("[::1]", "[::]", "[fe80::1]", "[fd00::1]", "[fec0::1]", "[ff0e::1]", "[::10.0.0.1]"),
        *("[::ffff:10.0.0.1]", "[64:ff9b::a00:1]", "[2002:a00:1::]", "public.example@10.0.0.1"),
    ],
)
def test_an_address_that_is_not_public_is_refused(host):
    assert code_of(addresses.check_url, f"http://{host}/live") == "private_address"


@pytest.mark.parametrize("ip", ["93.184.216.34", "2606:2800:220:1::1", "64:ff9b::5db8:d822"])
def test_public_addresses_are_allowed(ip):
    assert addresses.is_allowed(ip)


def test_the_setting_allows_its_networks_and_no_others(settings):
    settings.ALLOWED_NETWORKS = [ip_network("192.168.1.0/24")]
    assert addresses.is_allowed("192.168.1.7") and addresses.is_allowed("::ffff:192.168.1.7")
    assert not addresses.is_allowed("192.168.2.7")


@pytest.mark.parametrize(
    "url",
    [
        *("", "radio.example", "file:///music.mp3", "rtsp://radio.example/", "http://", "-"),
        *("http://a:99999/", "http://a b/", "http://[x/", "http://a/\r\nX: y", "http://a/\ud800"),
        "http://a/" + "x" * 2000,
        "http://" + "a." * 150 + "invalid/",
    ],
)
def test_only_http_addresses_are_taken(url):
    assert code_of(addresses.check_url, url) == "bad_address"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://ann:p@ss@a.example/x@y", "http://ann:***@a.example/x@y"),
        ("http://secret@a.example:8000/", "http://***@a.example:8000/"),
        ("http://a.example/x?id=1&Password=z&b=2", "http://a.example/x?id=1&Password=***&b=2"),
        ("http://a.example:8000/x", "http://a.example:8000/x"),
    ],
)
def test_passwords_are_hidden(url, shown):
    assert addresses.without_secrets(url) == shown


@pytest.mark.parametrize("old", ["http://ann:hush@a.invalid/x", "http://a.invalid/x?key=hush"])
def test_stars_are_never_stored_in_place_of_a_password(old):
    shown = addresses.without_secrets(old)
    assert addresses.changed(old, f" {shown}") == old
    assert addresses.changed(old, new := old.replace("/x", "/y")) == new
    assert code_of(addresses.changed, old, shown.replace("/x", "/y")) == "bad_address"


def test_a_name_is_checked_by_where_it_leads(server, settings):
    settings.ALLOWED_NETWORKS = []
    url = server.at("/", OK).replace("127.0.0.1", "localhost")
    assert (
        code_of(fetch.Session().get, url) == code_of(fetch.post, url, b"", {}) == "private_address"
    )
    assert not server.requests


def test_redirects_entries_segments_and_keys_are_checked(server):
    def hls(line):
        return OK + f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{line}\n#EXT-X-ENDLIST\n".encode()

    def read(answer):
        with closing(open_feed(server.at("/", answer))) as feed:
            next(feed.parts())

    server.at("/own", OK + bytes(32))
    with Server("127.0.0.2") as other:
        url = other.at("/", OK + bytes(600))
        for answer in (
            redirect(url),
            OK + url.encode(),
            OK + f"[playlist]\nFile1={url}".encode(),
            hls(f"#EXTINF:2,\n{url}"),
            hls(f'#EXT-X-KEY:METHOD=AES-128,URI="{url}"\n#EXTINF:2,\nown'),
            hls(f'#EXT-X-MAP:URI="{url}"\n#EXTINF:2,\nown'),
            OK + f'<asx><entry><ref href="{url}">'.encode(),
            OK + DASH.format(url).encode(),
        ):
            assert code_of(read, answer) == "private_address"
        assert not other.requests
    assert code_of(read, redirect("file:///music.mp3")) == "bad_address"
    assert code_of(read, redirect("/")) == "redirects"


@pytest.mark.parametrize(
    ("host", "name"),
    [("Straße.example", "xn--strae-oqa.example"), ("a_b.Ü。example", "a_b.xn--tda.example")],
)
def test_names_follow_idna_2008(host, name):
    assert addresses.parse(f"http://{host}/").host == name


@pytest.mark.parametrize(
    ("base", "reference", "path"),
    [
        ("/a//b/live.m3u8?x=/y", "1.ts", "/a//b/1.ts"),
        ("//a/live.m3u8", "b//1.ts?u=http://c//d", "//a/b//1.ts?u=http://c//d"),
        ("/a/b/live.m3u8", "../c/./1.ts", "/a/c/1.ts"),
        ("/a/live.m3u8?old", "?new", "/a/live.m3u8?new"),
        ("/a/live.m3u8", "//a.example/b//1.ts", "/b//1.ts"),
        ("", "1.ts", "/1.ts"),
    ],
)
def test_references_are_resolved_as_rfc_3986_says(base, reference, path):
    assert addresses.resolve(f"http://a.example{base}", reference) == f"http://a.example{path}"
