from search.models.metrics import Cluster, SearchTally
from search.models.recordings import Overlap, Recording
from search.models.searches import Search
from search.models.segments import Segment, Timeline

__all__ = ["Cluster", "Overlap", "Recording", "Search", "SearchTally", "Segment", "Timeline"]
