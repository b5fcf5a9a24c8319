import csv
import io

import pytest

from search.searches import exports


def answer(title):
    match = {
        "track": {"id": 7, "title": title, "artist": "", "filename": "a.ogg"},
        **{"query_start": 1.5, "query_end": 4, "track_start": 0, "track_end": 2.5},
        **{"confidence": 0.99, "level": "certain", "tempo": 1, "pitch": 1, "method": "landmark"},
    }
    return {"matches": [match]}


def only_row(text):
    [row] = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    return row


@pytest.mark.parametrize("title", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r\n=1", "＝1", "＠A"])
def test_no_cell_is_a_formula(title):
    assert only_row(exports.as_csv(answer(title)))["title"] == f"'{title.strip()}"


def test_ordinary_text_and_numbers_come_through():
    row = only_row(exports.as_csv(answer('Años, "live"; 1')))
    assert (row["title"], row["query_start"], row["track_id"]) == ('Años, "live"; 1', "1.5", "7")


def test_a_label_is_one_line_of_three_fields():
    assert exports.as_audacity_labels(answer("a\tb\nc")) == "1.500000\t4.000000\ta b c\n"
