"""What `align` gives. The attributes have the names of the JSON."""

from dataclasses import dataclass, field
from typing import Any

from library.errors import Refusal

Point = tuple[float, float]  # a time in the file, and the reference's time then
Span = tuple[float, float]

SHORTEST_GAP_S = 0.002


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a file. Straight lines join its points."""

    points: list[Point]

    @property
    def in_file(self) -> Span:
        return self.points[0][0], self.points[-1][0]

    @property
    def in_reference(self) -> Span:
        return self.points[0][1], self.points[-1][1]

    @property
    def offset(self) -> float:
        """What to add to the file's time, at the stretch's start, to get the reference's."""
        return self.points[0][1] - self.points[0][0]

    @property
    def drift_ppm(self) -> float:
        """How much longer the reference takes over it. Positive if the file plays fast."""
        (start_s, end_s), (first_s, last_s) = self.in_file, self.in_reference
        return 1e6 * ((last_s - first_s) / (end_s - start_s) - 1)

    def as_json(self) -> dict[str, Any]:
        return {
            "points": [list(point) for point in self.points],
            "offset": round(self.offset, 6),
            "drift_ppm": round(self.drift_ppm, 2),
        }


@dataclass(frozen=True)
class Alignment:
    """One file's map to the reference. A file that belongs elsewhere has no stretches."""

    file: str
    duration: float = 0.0
    confidence: float = 0.0
    stretches: list[Stretch] = field(default_factory=list)
    through: list[str] = field(default_factory=list)  # other files that placed a part of it
    error: Refusal | None = None  # why it could not be read

    @property
    def gaps(self) -> list[Span]:
        """The parts of the reference that the file skips."""
        spans = [stretch.in_reference for stretch in self.stretches]
        if not spans:
            return []
        whole = min(start for start, _ in spans), max(end for _, end in spans)
        return uncovered(whole, spans, SHORTEST_GAP_S)

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "duration": round(self.duration, 3),
            "confidence": self.confidence,
            "stretches": [stretch.as_json() for stretch in self.stretches],
            "gaps": [list(gap) for gap in self.gaps],
            "through": self.through,
            "error": self.error and self.error.as_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Alignment":
        stretches = [Stretch(list(map(tuple, each["points"]))) for each in data["stretches"]]
        error = data["error"] and Refusal(**data["error"])
        names = ("file", "duration", "confidence", "through")
        return cls(**{name: data[name] for name in names}, stretches=stretches, error=error)


def uncovered(whole: Span, spans: list[Span], shortest_s: float) -> list[Span]:
    """The parts of `whole` that none of the spans covers."""
    holes, reached_s = [], whole[0]
    for start_s, end_s in [*sorted(spans), (whole[1], whole[1])]:
        if min(start_s, whole[1]) - reached_s >= shortest_s:
            holes.append((reached_s, min(start_s, whole[1])))
        reached_s = max(reached_s, end_s)
    return holes
