import re
import unicodedata

# Letters whose stroke or ligature Unicode does not treat as an accent.
PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})
# What a typesetter writes, and what people type for it.
TYPED_PUNCTUATION = str.maketrans(
    dict.fromkeys("‘’‚‛ʼʻ´`′‹›", "'")
    | dict.fromkeys("“”„‟″«»「」『』", '"')
    | dict.fromkeys("‐‑‒–—―−", "-")
    | dict.fromkeys("\u00ad\u200b\u2060", "")
    | {"⁄": "/", "×": "x", "〜": "~"}
)
# Control characters, and the lone surrogates that stand for bytes which are not UTF-8.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def fold(text: str) -> str:
    """Drop case, accents and typography, so that text search works alike on every database."""
    if text.isascii():
        return text.lower().replace("`", "'")
    # Before, since decomposing takes an acute accent apart, and after, for the slash in "½".
    letters = unicodedata.normalize("NFKD", text.translate(TYPED_PUNCTUATION))
    letters = letters.casefold().translate(PLAIN_LETTERS).translate(TYPED_PUNCTUATION)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def caseless(text: str) -> str:
    """The same for any two spellings that differ only in case, or in how accents are encoded."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold())


def clean(text: str, limit: int | None = None) -> str:
    """One line that any database can store and any terminal can show."""
    return " ".join(UNPRINTABLE.sub(_stand_in, text).split())[:limit].rstrip()


def _stand_in(found: re.Match[str]) -> str:
    return "\ufffd" if found[0] >= "\ud800" else " "
