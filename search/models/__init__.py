from search.models.recordings import Overlap, Recording
from search.models.searches import Search

__all__ = ["Overlap", "Recording", "Search"]
