import pytest

import audiofp


def assert_is_the_clip(answer):
    [match] = answer.matches
    assert (match.track.title, match.level) == ("One", "certain")
    assert (match.offset, answer.duration) == pytest.approx((6, 5), abs=0.05)


def code_of(function, *arguments, **options):
    with pytest.raises(audiofp.Error) as caught:
        function(*arguments, **options)
    return caught.value.code
