from search.models.analyses import Analysis
from search.models.exchanges import Exchange
from search.models.logs import LogFile, LogImport
from search.models.look_back import KeptPeaks, LookBack
from search.models.metrics import Cluster, SearchTally
from search.models.recordings import Overlap, Recording
from search.models.repeats import Hearing, Repeat
from search.models.searches import Search
from search.models.segments import Segment, Timeline
from search.models.shards import ShardPlan
from search.models.streams import KeptAudio, Outage, Play, Stream
from search.models.webhooks import Delivery, Webhook

__all__ = [
    "Analysis",
    "Cluster",
    "Delivery",
    "Exchange",
    "Hearing",
    "KeptAudio",
    "KeptPeaks",
    "LogFile",
    "LogImport",
    "LookBack",
    "Outage",
    "Overlap",
    "Play",
    "Recording",
    "Repeat",
    "Search",
    "SearchTally",
    "Segment",
    "ShardPlan",
    "Stream",
    "Timeline",
    "Webhook",
]
