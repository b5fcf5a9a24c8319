from search.models.recordings import Overlap, Recording
from search.models.searches import Search
from search.models.segments import Segment, Timeline

__all__ = ["Overlap", "Recording", "Search", "Segment", "Timeline"]
