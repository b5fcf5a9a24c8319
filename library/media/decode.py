from collections.abc import Iterator

import av
import numpy as np

from library.errors import Refusal
from library.media.container import Source, open_container
from library.media.limits import MAX_DURATION_S


def decode(
    source: Source, rate: int, *, max_duration_s: float = MAX_DURATION_S
) -> Iterator[np.ndarray]:
    """Mono float32 blocks at `rate`."""
    with open_container(source) as container:
        resampler = av.AudioResampler("flt", "mono", rate, frame_size=4 * rate)
        try:
            for frame in container.decode(audio=0):
                frame.pts = None
                for block in resampler.resample(frame):
                    yield block.to_ndarray()[0]
            for block in resampler.resample(None):
                yield block.to_ndarray()[0]
        except (av.FFmpegError, ValueError) as error:
            raise Refusal("damaged", "The audio is damaged.") from error
