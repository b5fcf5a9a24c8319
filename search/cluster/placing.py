"""Which worker holds which shard. A copy stays where it is unless there is a reason to move it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from search.cluster.plan import LEAVING, LOADING, READY, Plan, Shard

# A shard moves only if that lightens the busier worker's load by this share of the shard.
LEAST_GAIN = 0.2


class Report(NamedTuple):
    """What a worker says of itself."""

    machine: str  # Workers that share their folder of shards have the same.
    ready: Sequence[str] = ()
    on_disk: Sequence[str] = ()
    problem: str = ""  # It could not load a shard, and is given no more for a while.


Reports = Mapping[str, Report]  # by address, of the workers that answer


def note_reports(plan: Plan, reports: Reports) -> None:
    """Bring the copies into line with what the workers really hold."""
    for shard in plan.shards:
        planned, shard.copies = shard.copies, {}
        for address, report in reports.items():
            if shard.name in report.ready:
                shard.copies[address] = LEAVING if planned.get(address) == LEAVING else READY
            elif planned.get(address) in (READY, LOADING) and not report.problem:
                shard.copies[address] = LOADING


def place(plan: Plan, reports: Reports, copies: int) -> None:
    placer = _Placer(plan.current, reports, copies)
    placer.fill()
    while placer.move_one():
        pass
    for shard in plan.current:
        if list(shard.copies.values()).count(READY) >= min(copies, len(reports)):
            shard.copies = {at: state for at, state in shard.copies.items() if state != LEAVING}
    is_needed = any(shard.state != READY for shard in plan.current)
    for shard in plan.shards:
        if shard.is_replaced:
            shard.copies = dict.fromkeys(shard.searchable_at if is_needed else (), LEAVING)
    plan.shards = [shard for shard in plan.shards if shard.copies or not shard.is_replaced]


class _Placer:
    def __init__(self, shards: list[Shard], reports: Reports, copies: int) -> None:
        self._shards = sorted(shards, key=lambda shard: -shard.seconds)
        self._reports, self._copies = reports, copies
        self._load_s = dict.fromkeys(reports, 0.0)
        # Two copies go to two machines, if there are enough machines.
        machines = {report.machine for report in reports.values()}
        self._place_of = {
            address: report.machine if len(machines) >= copies else address
            for address, report in reports.items()
        }

    def fill(self) -> None:
        """Give each shard as many copies as it should have, and no more."""
        for shard in self._shards:
            kept: set[str] = set()
            for address in sorted(_staying(shard), key=lambda at: shard.copies[at] != READY):
                self._load_s[address] += shard.seconds
                if len(kept) == self._copies or self._place_of[address] in kept:
                    self._take_from(address, shard)
                else:
                    kept.add(self._place_of[address])
        for shard in self._shards:
            while len(_staying(shard)) < self._copies and (to := self._best_for(shard)):
                self._give_to(to, shard)

    def move_one(self) -> bool:
        """From a busy worker to an idle one. Each move evens the load, so they come to an end."""
        least_s = min(self._load_s.values(), default=0)
        held = [(address, shard) for shard in self._shards for address in _staying(shard)]
        for address, shard in sorted(held, key=lambda each: -self._load_s[each[0]]):
            below_s = self._load_s[address] - (1 + LEAST_GAIN) * shard.seconds
            if least_s < below_s and (to := self._best_for(shard, address, below_s)):
                self._take_from(address, shard)
                self._give_to(to, shard)
                return True
        return False

    def _best_for(self, shard: Shard, instead_of: str = "", below_s: float = float("inf")) -> str:
        taken = {self._place_of[at] for at in _staying(shard) if at != instead_of}
        able = [
            address
            for address, report in self._reports.items()
            if self._place_of[address] not in taken and self._load_s[address] < below_s
            if not report.problem or shard.name in report.ready
        ]

        def cost(address: str) -> tuple[bool, float]:
            return shard.name not in self._reports[address].on_disk, self._load_s[address]

        return min(able, key=cost, default="")

    def _give_to(self, address: str, shard: Shard) -> None:
        self._load_s[address] += shard.seconds
        shard.copies[address] = READY if shard.name in self._reports[address].ready else LOADING

    def _take_from(self, address: str, shard: Shard) -> None:
        self._load_s[address] -= shard.seconds
        if shard.copies.pop(address) == READY:
            shard.copies[address] = LEAVING


def _staying(shard: Shard) -> list[str]:
    return [address for address, state in shard.copies.items() if state != LEAVING]
