"""Searching with a query of any length, window by window.

find_occurrences  what is heard when: a timeline
find_everywhere   every place in every recording that holds some of the query
find_whole        the recordings that the query is a copy of
"""

from search.engine.occurrences.everywhere import find_everywhere
from search.engine.occurrences.scan import Scan
from search.engine.occurrences.timeline import find_occurrences
from search.engine.occurrences.whole import find_whole

__all__ = ["Scan", "find_everywhere", "find_occurrences", "find_whole"]
