import numpy as np
import pytest

from search.streams.audio_archive import RATE
from search.streams.receiving.clock import Clock

STEP_S = 0.5


def send(clock, first_s, end_s, arrival):
    """Sound whose samples say when it aired. `arrival` tells when each piece's end comes."""
    placed = []
    for at in np.arange(first_s, end_s, STEP_S):
        samples = at + np.arange(STEP_S * RATE) / RATE
        placed += clock.place(samples, arrival(at + STEP_S), slack_s=2)
    return placed


def errors_s(placed):
    return np.array([sound.at - sound.samples[0] for sound in placed])


def gaps(placed):
    return [round(sound.at) for sound in placed if sound.after_gap]


def test_the_burst_that_greets_a_connection_lies_in_the_past():
    placed = send(Clock(), 84, 110, lambda end: max(end, 100))
    assert len(placed) == 52 and not errors_s(placed).any() and gaps(placed) == [84]


def test_sound_that_comes_in_lumps_or_catches_up_has_no_gap():
    def arrival(end):
        return 39 if 30 < end < 39 else np.ceil(end / 5) * 5

    placed = send(Clock(), 0, 60, arrival)
    assert len(placed) == 120 and not errors_s(placed).any() and gaps(placed) == [0]


def test_sound_that_is_lost_leaves_a_gap():
    clock = Clock()
    placed = send(clock, 0, 10, float) + send(clock, 17, 30, float)
    assert len(placed) == 46 and not errors_s(placed).any() and gaps(placed) == [0, 17]


@pytest.mark.parametrize(("back_from", "expected_gaps"), [(10, []), (4, []), (13, [13])])
def test_a_new_connection_goes_on_where_it_can(back_from, expected_gaps):
    clock = Clock()
    send(clock, 0, 10, float)
    clock.reconnect()
    placed = send(clock, back_from, 20, lambda end: max(end, 15))
    assert placed[0].at == max(back_from, 10) and not errors_s(placed).any()
    assert gaps(placed) == expected_gaps


def test_a_new_listener_leaves_out_what_the_last_one_heard():
    placed = send(Clock(heard_until=7.25), 2, 20, lambda end: max(end, 12))
    assert placed[0].at == placed[0].samples[0] == 7.25 and placed[0].after_gap


def test_nothing_is_left_out_of_what_cannot_be_a_replay():
    placed = send(Clock(heard_until=7.25, may_replay=False), 2, 20, lambda end: max(end, 12))
    assert (placed[0].at, placed[0].samples[0], len(placed)) == (7.25, 2, 36)


@pytest.mark.parametrize("pace", [0.9995, 1.0005])
def test_the_clock_follows_a_station_that_drifts(pace):
    clock, hours_s = Clock(), 2 * 3600
    placed = send(clock, 0, 10, lambda end: end * pace)
    for end_s in np.arange(10, hours_s, STEP_S) + STEP_S:
        placed += clock.place(placed[0].samples, end_s * pace, slack_s=2)
    assert clock.next_at == pytest.approx(hours_s * pace, abs=0.25) and gaps(placed) == [0]
