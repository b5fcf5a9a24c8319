"""Which code page some old text is in, when nothing says.

chardet knows languages, but a title is too short for its statistics alone: it reads "Déjà vu" as
Russian. So readings that no language would spell are ruled out first, and chardet picks from the
rest.
"""

import codecs
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

WESTERN = "cp1252"
# The accented letters that one word can hold, a language to each group.
ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ äöüßé áéíóúüñ áâãàçéêíóôõúü àèéìòù àçèéíïòóúü åäöé æøåé áðéíóúýþæö ðøæ "
    "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ âçğıİîöşûü "
    "ąčęėįšųūž āčēģīķļņšūž äöõüšž"
)
# What those languages never spell, and letters of Hebrew, Greek and Arabic that only end a word.
MISSPELT = re.compile(r"^[ðŕ]|[þŕ]$|þ[^aeiouyáéíóúýæöjrv]|ý.+ý|ń[aeiou]|ăo|[ךםןףץςةى].")
# The range that each double-byte code page gives to its everyday characters.
EVERYDAY = {
    "gb18030": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "big5hkscs": re.compile(rb"[\xa1\xa4-\xc6]."),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98]."),
    "cp949": re.compile(rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]"),
    "euc_jis_2004": re.compile(rb"[\xa1-\xa5\xb0-\xcf]."),
}
COMMON = (WESTERN, "cp1250", "cp1254", "cp1257", "cp1251", "gb18030", "big5hkscs", "cp932", "cp949")
RARE = ("cp1253", "cp1255", "cp1256", "cp874", "euc_jis_2004", "koi8-r", "cp866")
CODE_PAGES = COMMON + RARE
RARE_WEIGHT = 0.7
# Code pages that are part of a larger one, which is what programs really wrote.
SUPERSETS = {
    "iso8859-1": WESTERN,
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "big5hkscs",
    "cp950": "big5hkscs",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "euc_jp": "euc_jis_2004",
}
WORD = re.compile(r"[^\W\d_ªº¹²³¼½¾µ]+")
# Signs inside a word, signs that no title has, and what a code page leaves undefined.
STRAY_SIGN = re.compile(
    r"""(?<=[^\W\d]) ( [©«„•](?=\w) | [¡¿£¥§¬±¶³¼½¾] )
    | [£¥§©®¬±¶²³¼½¾»°ªº×÷‚] (?=[^\W\d])
    | [^\0-\x7f] [{}|^~`\\]
    | [¹¤¦¨¯¸ˆ˜ˇ˘˙˛˝ƒ†‡‰‹›\u2500-\u259f\x80-\x9f\ue000-\uf8ff]""",
    re.VERBOSE,
)
# In a double-byte code page, an accented letter and its neighbour make one lone character.
LONE_CHARACTER = re.compile(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][A-Za-z]")
UNDEFINED_WEIGHT = 3
LONGEST_ACCENTED_RUN = 3
ID3V1_FIELD_BYTES = 30
ENOUGH_BYTES = 4096
# chardet is believed, against the setting or the folder, from this score and this lead.
SURE_SCORE, SURE_LEAD = 0.15, 3
# And against a Western reading that looks right, from so many accented letters and this lead.
ACCENTS_TO_OVERTURN, LEAD_TO_OVERTURN = 10, 1.25


def guess_code_page(data: bytes, preferred: str = "", nearby: Iterable[bytes] = ()) -> str:
    """A codec's name, for `data.decode(name, "replace")`. Give all of a file's text, in lines.

    Where the text itself leaves a doubt, the `nearby` texts of its folder decide, then `preferred`.
    """
    if _is_utf_8(data):
        return "utf-8"
    data = b"\n".join(line for line in data.splitlines() if not line.isascii())[:ENOUGH_BYTES]
    preferred = preferred and codecs.lookup(preferred).name
    preferred = SUPERSETS.get(preferred, preferred)
    pages = _least_odd(data, dict.fromkeys(filter(None, (preferred, *CODE_PAGES))))
    if len({data.decode(page, "replace") for page in pages}) == 1:
        return pages[0]
    if WESTERN not in pages:
        scores = _scores(data, pages)
        best, second, *_ = sorted(pages, key=scores.__getitem__, reverse=True)
        if scores[best] >= max(SURE_SCORE, SURE_LEAD * scores[second]):
            return best
    others = [text for text in nearby if not _is_utf_8(text)]
    fits = [_least_odd(text, dict.fromkeys((*pages, *CODE_PAGES))) for text in others]
    support = {page: sum(page in fit for fit in fits) for page in pages}
    # A folder of odds and ends says nothing, and one foreign name in it must not spoil the rest.
    if (most := max(support.values())) > len(others) / 2:
        outvoted = {page for page in pages if most - support[page] > len(others) / 4}
        pages = [page for page in pages if page not in outvoted]
        alike = [text for text, fit in zip(others, fits, strict=True) if set(fit) & set(pages)]
        data = b"\n".join([data, *alike])[:ENOUGH_BYTES]
    if preferred in pages:
        return preferred
    if WESTERN in pages and sum(byte > 0x7F for byte in data) < ACCENTS_TO_OVERTURN:
        return WESTERN
    scores = _scores(data, pages)
    return max(pages, key=lambda page: scores[page] * (LEAD_TO_OVERTURN if page == WESTERN else 1))


def _is_utf_8(data: bytes) -> bool:
    text = _read(data, "utf-8")
    return data.isascii() or not ("\ufffd" in text or text.isascii())


def _read(data: bytes, page: str) -> str:
    """ID3v1 cuts a long name off, be it in the middle of a character."""
    decoder = codecs.getincrementaldecoder(page)
    return "\n".join(
        decoder("replace").decode(line, final=len(line) != ID3V1_FIELD_BYTES)
        for line in data.splitlines()
    )


def _scores(data: bytes, pages: list[str]) -> defaultdict[str, float]:
    import chardet  # Its models take a while to load, and most libraries never need them.

    known = [page for page in pages if page in CODE_PAGES]
    scores: defaultdict[str, float] = defaultdict(float)
    for guess in chardet.detect_all(
        data, ignore_threshold=True, include_encodings=known or CODE_PAGES, compat_names=False
    ):
        page = guess["encoding"] or ""
        scores[page] = guess["confidence"] * (RARE_WEIGHT if page in RARE else 1)
    return scores


def _least_odd(data: bytes, pages: Iterable[str]) -> list[str]:
    oddities = {page: _oddities(_read(data, page), page) for page in pages}
    fewest = min(oddities.values())
    return [page for page, count in oddities.items() if count == fewest]


def _oddities(text: str, page: str) -> int:
    """How much of this reading would be strange in any language."""
    count = UNDEFINED_WEIGHT * text.count("\ufffd") + len(STRAY_SIGN.findall(text))
    if everyday := EVERYDAY.get(page):
        wide = [each.encode(page, "replace") for each in text if not each.isascii()]
        rare = sum(not everyday.match(each) for each in wide)
        # Names have a rare character here and there.
        return count + max(rare - len(wide) // 4, 0) + len(LONE_CHARACTER.findall(text))
    for before, letter in pairwise(f" {text}"):
        count += (
            unicodedata.category(letter) == "Mn" and unicodedata.category(before)[0] not in "LM"
        )
    return count + sum(_odd_in_word(word) for word in WORD.findall(text) if not word.isascii())


def _odd_in_word(word: str) -> int:
    pairs = [pair for pair in pairwise(word) if not "".join(pair).isascii()]
    count = sum(first.islower() and second.isupper() and first != "ß" for first, second in pairs)
    count += len(MISSPELT.findall(word.lower()))
    is_latin = [unicodedata.name(letter, "").startswith("LATIN") for letter in word]
    if not all(is_latin):
        return count + any(is_latin)
    accented = {letter if letter == "İ" else letter.lower() for letter in word if letter > "\x7f"}
    count += min(len(accented - set(alphabet)) for alphabet in ALPHABETS.split())
    longest_run = max(map(len, re.findall(r"[^\0-\x7f]+", word)))
    return count + max(longest_run - LONGEST_ACCENTED_RUN, 0)
