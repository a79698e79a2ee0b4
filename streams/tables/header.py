"""A layout: which headers mean which fields."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product


@lru_cache(maxsize=4096)
def bare(header: str) -> str:
    """A header without case, spaces or punctuation: `Coupon (%)` is `coupon`; `1,5 Mo` is `1.5mo`."""
    return re.sub(r"[^\w.]|_|(?<!\d)\.|\.(?!\d)", "", re.sub(r"(?<=\d),(?=\d)", ".", header.casefold()))


def compounds(*parts: str) -> str:
    """Each header that takes one word from every part, in which `-` stands for no word."""
    return " ".join("".join(words).replace("-", "") for words in product(*map(str.split, parts)))


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    headers: Mapping[str, str]  # field -> its other headers, bare, best first and space-separated
    required: Sequence[str]  # "a|b+c" asks for field a, or for both b and c
    marks: Sequence[str] = ()  # headers that tell this layout from the others, in the same notation
    numbers: Sequence[str] = ()  # fields that show the file's decimal mark
    dates: Sequence[str] = ()  # fields that show its order of day and month
    month_first: bool = False  # by the publisher's definition
    has_trailer: bool = False
    most_rows: int | None = None  # for a table that its reader holds whole

    def is_marked(self, header: Sequence[str]) -> bool:
        present = set(map(bare, header))
        return all(present.intersection(mark.split("|")) for mark in self.marks)

    def places(self, header: Sequence[str], mapped: Sequence[tuple[str, str]]) -> dict[str, list[int]]:
        """Where each field is. More than one place means that its header is repeated."""
        present: dict[str, list[int]] = {}
        for place, cell in enumerate(header):
            present.setdefault(bare(cell), []).append(place)
        fields = {bare(field): field for field in self.headers}
        chosen = {
            fields[bare(field)]: present[bare(theirs)]
            for field, theirs in reversed(mapped)
            if bare(field) in fields and bare(theirs) in present
        }
        free = {name: places for name, places in present.items() if places not in chosen.values()}
        for field, others in self.headers.items():
            # Our own name comes first, unless the layout is a publisher's or gives that name a place.
            names = [*others.split(), bare(field)]
            if not self.marks and names.count(bare(field)) == 1:
                names.insert(0, bare(field))
            if field not in chosen and (name := next((name for name in names if name in free), None)):
                chosen[field] = free[name]
        return chosen

    def missing(self, places: Mapping[str, object]) -> list[str]:
        return [
            need
            for need in self.required
            if not any(all(field in places for field in way.split("+")) for way in need.split("|"))
        ]
