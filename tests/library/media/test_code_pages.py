import pytest

from library.media.code_pages import guess_code_page

WESTERN = (
    "Don’t Wait – Œuvre žlutá|Björk|Ágætis byrjun|Déjà vu|Größenwahn|Queensrÿche|¿Qué será?|"
    "São Paulo|CORAÇÃO|Með suð í eyrum við spilum endalaust|Røyksopp|Ääni|À bientôt|“Heroes”|"
    "…And Justice|Mylène Farmer|Tiësto|Così fan tutte|Süß|µ-Ziq|Sinéad O’Connor|© 1999|Cœur"
)


def read(text, page, preferred="", nearby=()):
    data = text.encode(page)
    guess = guess_code_page(data, preferred, [each.encode(page) for each in nearby])
    return data.decode(guess, "replace")


@pytest.mark.parametrize(
    ("page", "titles"),
    [
        ("utf-8", "Björk|Кино|冬の道|plain"),
        ("cp1251", "Зимняя дорога|Кино|Ночь (live)|Я не здамся без бою"),
        ("koi8-r", "Зимняя дорога"),
        ("cp866", "Зимняя дорога"),
        ("gbk", "冬天的路|月亮代表我的心|红豆"),
        ("big5", "冬天的路|海闊天空"),
        ("shift_jis", "冬の道|さくら|東京事変|川の流れのように"),
        ("euc_kr", "겨울 길|아리랑"),
        ("cp1250", "Příliš žluťoučký kůň|Antonín Dvořák|Małgośka"),
        ("cp1253", "Χειμωνιάτικος δρόμος"),
        ("cp1254", "Barış Manço"),
        ("cp1255", "ירושלים של זהב"),
        ("cp1256", "طريق الشتاء"),
        ("cp874", "คาราบาว"),
    ],
)
def test_one_title_is_often_enough(page, titles):
    assert [read(title, page) for title in titles.split("|")] == titles.split("|")


@pytest.mark.parametrize("preferred", ["", "cp1251", "gbk", "shift_jis", "cp1253"])
def test_western_names_stay_as_they_are(preferred):
    names = WESTERN.split("|")
    assert [read(name, "cp1252", preferred) for name in names] == names


@pytest.mark.parametrize(
    ("title", "page", "nearby"),
    [
        ("ДДТ", "cp1251", ["Что такое осень", "Последняя осень"]),
        ("王菲", "gbk", ["我愿意", "容易受伤的女人"]),
        ("Wyloguj się", "cp1250", ["Małgośka", "Zażółć gęślą jaźń"]),
    ],
)
def test_the_folder_or_the_setting_settles_a_doubt(title, page, nearby):
    assert read(title, page) != title
    assert read(title, page, nearby=nearby) == read(title, page, preferred=page) == title


def test_neither_overrules_clear_text():
    russian = ["Что такое осень".encode("cp1251")] * 5
    assert guess_code_page("月亮代表我的心".encode("gbk"), "cp1251", russian) == "gb18030"
    assert guess_code_page("Déjà vu".encode("cp1252"), "cp1251", russian) == "cp1252"


def test_one_foreign_name_does_not_spoil_a_western_folder():
    nearby = ["Dvořák".encode("cp1250"), "Niño".encode("cp1252"), "Crème".encode("cp1252")]
    assert guess_code_page("Søren".encode("cp1252"), nearby=nearby) == "cp1252"


@pytest.mark.parametrize("page", ["utf-8", "cp932"])
def test_text_that_id3v1_cut_in_mid_character(page):
    assert guess_code_page(("a" + "上を向いて歩こう" * 3).encode(page)[:30]) == page
