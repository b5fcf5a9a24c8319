"""The addresses in the lists that stations hand to players."""

import html
import re
from html.parser import HTMLParser

from library.errors import Refusal
from search.streams.receiving.feed import lines_of

LARGEST_LIST_BYTES = 2**16
# PLS, Windows Media's references, and the shortcuts of Windows and Linux.
INI_ENTRY = re.compile(r"(?:file|ref|url)([0-9]{0,9})\s*=(.+)", re.IGNORECASE)
ADDRESS = re.compile(r"https?://\S+", re.IGNORECASE)
# For each kind of XML list, its root element, and which attribute of which element is an address.
TEXT = ""  # in place of an attribute
XML_LISTS = {
    "asx": {"ref": "href", "entryref": "href"},  # also called WAX, WVX and WMX
    "playlist": {"location": TEXT},  # XSPF
    "smil": dict.fromkeys(["audio", "video", "media", "ref"], "src"),  # and WPL
    "winampxml": {"entry": "playstring"},  # B4S
    "embed": {"embed": "src"},  # QuickTime's QTL
    "opml": {"outline": "url"},
}
CDATA = re.compile(r"<!\[CDATA\[(.*?)(?:]]>|\Z)", re.DOTALL)
BARE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-f]+);)", re.IGNORECASE)


def entries(text: str, is_called_a_list: bool) -> list[str]:
    """In the order to try them. They may be relative, or in protocols that are not spoken here."""
    text = text.strip().rstrip("\0\x1a")
    names = _in_xml(text[:LARGEST_LIST_BYTES]) if text.startswith("<") else None
    if len(text) > LARGEST_LIST_BYTES:
        raise Refusal("too_large", f"The list is larger than {LARGEST_LIST_BYTES // 2**10} KB.")
    if names is None:
        names = _in_lines(lines_of(text), is_called_a_list or text.startswith("#"))
    return [bare for name in names if (bare := name.strip().strip('"'))]


def _in_lines(lines: list[str], is_m3u: bool) -> list[str]:
    if found := [entry for line in lines if (entry := INI_ENTRY.match(line))]:
        return [entry[2] for entry in sorted(found, key=lambda entry: int(entry[1] or 0))]
    if is_m3u:
        return [line for line in lines if line[0] != "#"]
    # RealPlayer's RAM and Kodi's STRM are only addresses.
    if names := [line for line in lines if ADDRESS.match(line.strip('"'))]:
        return names
    raise _no_list()


def _in_xml(text: str) -> list[str]:
    # Lest the query `&region=` be read as `®ion=`, which is what it means in HTML.
    text = BARE_AMPERSAND.sub("&amp;", CDATA.sub(lambda found: html.escape(found[1]), text))
    parser = _XmlList()
    try:
        parser.feed(text)
    except AssertionError:  # for a declaration that it does not know
        raise _no_list() from None
    if parser.root not in XML_LISTS:
        message = "This is a web page. Look on it for the address of the stream itself."
        raise Refusal("web_page", message)
    return parser.names


class _XmlList(HTMLParser):
    """An XML parser would refuse most ASX lists, whose tags differ in case or are left open."""

    def __init__(self) -> None:
        super().__init__()
        self.root, self._base = "", ""
        self.names: list[str] = []
        self._is_in_track = self._is_in_address = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]  # without its namespace
        self.root, stated = self.root or tag, dict(attrs)
        self._is_in_track |= tag == "track"  # An XSPF list has a location of its own too.
        if tag in ("base", "meta"):
            self._base = stated.get("href") or stated.get("base") or self._base
        attribute = XML_LISTS.get(self.root, {}).get(tag)
        self._is_in_address = attribute == TEXT and self._is_in_track
        if attribute and (name := stated.get(attribute)):
            is_relative = self._base and "://" not in name
            self.names.append(
                f"{self._base.rstrip('/')}/{name.lstrip('/')}" if is_relative else name
            )

    def handle_data(self, data: str) -> None:
        if self._is_in_address:
            self.names.append(data)

    def handle_endtag(self, tag: str) -> None:
        self._is_in_address = False


def _no_list() -> Refusal:
    return Refusal("not_audio", "The server sent text, and neither sound nor a list.")
