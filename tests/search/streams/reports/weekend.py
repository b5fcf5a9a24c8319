"""Asking about the weekend of the fixture `aired`."""

import csv
import io
from datetime import datetime

# Oslo's clocks went back on 26 October 2025, so that day had 25 hours.
WEEKEND = {"since": "2025-10-25", "until": "2025-10-27", "time_zone": "Europe/Oslo"}


def utc(text):
    return datetime.fromisoformat(f"2025-10-{text}Z")


def report(client, **asked):
    response = client.get("/api/v1/report/", asked)
    assert response.status_code == 200, response.text
    return response.json()


def sums(answer):
    return [(line["plays"], line["airtime"], line["share_heard"]) for line in answer["results"]]


def sheet(client, route, **asked):
    response = client.get(f"/api/v1/{route}/csv/", asked)
    assert response["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))
