from search.models.exchanges import Exchange
from search.models.metrics import Cluster, SearchTally
from search.models.recordings import Overlap, Recording
from search.models.searches import Search
from search.models.segments import Segment, Timeline
from search.models.streams import KeptAudio, Outage, Play, Stream
from search.models.webhooks import Delivery, Webhook

__all__ = [
    "Cluster",
    "Delivery",
    "Exchange",
    "KeptAudio",
    "Outage",
    "Overlap",
    "Play",
    "Recording",
    "Search",
    "SearchTally",
    "Segment",
    "Stream",
    "Timeline",
    "Webhook",
]
