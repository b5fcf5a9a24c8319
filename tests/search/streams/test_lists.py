"""The lists that stations hand to players, as their makers write them."""

import pytest

from search.streams.receiving import lists

A, B = "http://a.example/live?x=1&region=eu", "http://b.example/;"
IN_XML = A.replace("&", "&amp;")
LISTS = {
    "pls": f"[playlist]\nFile10={B}\nTitle2=File1=no\nFile2={A}\nNumberOfEntries=2",
    "pls without its heading": f'NumberOfEntries=2\nFile1="{A}"\nFile2={B}',
    "m3u": f"#EXTM3U\n#EXTINF:-1,Line\u2028and\x85line\n{A}\n\n{B}",
    "ram": f"Listen here\n{A}\n{B}\n--stop--",
    "references": f"[Reference]\r\nRef1={A}\r\nRef2={B}",
    "shortcut": f"[InternetShortcut]\nURL={A}\nIconFile=x.ico\nURL={B}",
    "asx": f"""<!-- Radio --><ASX Version = "3.0"><Title>R&B</Title><MoreInfo href="http://no/"/>
        <Entry><REF HREF = "{A}"></entry><EntryRef href='{B}' /></asx>""",
    "asx with a base": f"""<asx><base href="http://b.example/"/><entry><ref href="{IN_XML}"/>
        <!-- <ref href="old"/> --><ref href=";"/></entry></asx>""",
    "xspf": f"""<?xml version="1.0"?><playlist xmlns="http://xspf.org/ns/0/"><title/>
        <location>http://no/</location><trackList><track><location>
        {IN_XML}</location><info>http://no/</info></track>
        <track><location><![CDATA[{B}]]></location></track></trackList></playlist>""",
    "xspf with a prefix": f"""<x:playlist xmlns:x="http://xspf.org/ns/0/"><x:trackList><x:track>
        <x:location>{IN_XML}</x:location><x:location>{B}</x:location></x:track>""",
    "wpl": f'<?wpl version="1.0"?><smil><body><seq><media src="{IN_XML}"/><media src="{B}"/>',
    "smil": f'<!DOCTYPE smil><smil><body><audio src="{IN_XML}"/><video src="{B}"/></body></smil>',
    "b4s": f'<WinampXML><playlist><entry Playstring="{IN_XML}"/><entry Playstring="{B}"/>',
    "qtl": f'<?quicktime type="x"?><embed src="{IN_XML}"/><embed src="{B}"/>',
    "opml": f'<opml><body><outline type="audio" URL="{IN_XML}"/><outline URL="{B}"/></body></opml>',
}


@pytest.mark.parametrize("kind", LISTS)
def test_a_list_gives_its_addresses_in_order(kind):
    assert lists.entries(LISTS[kind], is_called_a_list=False) == [A, B]
