"""A layout's rules, applied to the cells of one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import polars as pl

from streams.tables.codes import matcher
from streams.tables.header import bare
from streams.tables.layout_file import LayoutFile, Rule, Words

_Conditions = list[tuple[Sequence[int | str], Words]]  # a key's columns, by place or by field; and its values


@dataclass(frozen=True, slots=True)
class _Bound:
    rule: Rule
    when: _Conditions
    unless: _Conditions

    @property
    def places(self) -> list[int]:
        return [place for place in self.columns if isinstance(place, int)]

    @property
    def columns(self) -> list[int | str]:
        return [place for places, _ in (*self.when, *self.unless) for place in places]

    def rows(self, batch: pl.DataFrame) -> pl.Series:
        """A column that the table lacks counts as empty. A malformed row is left to be rejected."""
        rows = batch["fault"].is_null()
        spared = rows if self.unless else ~rows
        for places, values in self.when:
            if places:
                rows = rows & pl.DataFrame([_among(batch, at, values) for at in places]).max_horizontal()
        for places, values in self.unless:
            for place in places:
                spared = spared & _among(batch, place, values)
            if not places and "" not in values:
                return rows
        return rows & ~spared


class RowRules:
    """The rules that can apply to a table with this header."""

    def __init__(self, file: LayoutFile, header: Sequence[str], fields: Mapping[str, int]) -> None:
        self._file, self._header, self._fields = file, list(map(bare, header)), fields
        self._set_by_user = {field for rule in file.rules if not rule.is_shipped for field in rule.set}
        bound = [self._bind(rule) for rule in file.rules]
        self._rules = [b for b in bound if b.columns and all(at or "" in values for at, values in b.when)]
        self.places = {place for each in self._rules if not each.rule.warn for place in each.places}

    def columns(self, key: str) -> list[int]:
        """A field's, or else a header's. With `*`, all that fit and are no field."""
        if key in self._file.columns or key in self._fields:
            return [self._fields[key]] if key in self._fields else []
        pattern, taken = "*".join(map(bare, key.split("*"))), set(self._fields.values()) if "*" in key else ()
        return [at for at, name in enumerate(self._header) if at not in taken and fnmatchcase(name, pattern)]

    def _bind(self, rule: Rule) -> _Bound:
        when, unless = (
            [self._condition(rule, key, words) for key, words in side.items()]
            for side in (rule.when, rule.unless)
        )
        return _Bound(rule, when, unless)

    def _condition(self, rule: Rule, key: str, words: Words) -> tuple[Sequence[int | str], Words]:
        if not rule.is_shipped:  # a user may mean a header that is spelt like a field of another kind
            return self.columns(key) or self.columns(key.upper()), words
        # Our rules know our words, so they must see a field as the layout decodes and sets it.
        codes = self._file.codes.get(key, {})
        words += tuple(code for word, theirs in codes.items() if matcher(words)(word) for code in theirs)
        return [key] if key in self._set_by_user else self.columns(key), words

    def left_out(self, batch: pl.DataFrame) -> Iterator[tuple[pl.Series, str]]:
        return ((each.rows(batch), each.rule.leave_out) for each in self._rules if each.rule.leave_out)

    def warnings(self, batch: pl.DataFrame) -> Iterator[tuple[list[int], str]]:
        """Each warning that a row earns, with the columns that it looked at."""
        for each in self._rules:
            if each.rule.warn and each.rows(batch).any():
                yield each.places, each.rule.warn

    def with_values_set(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Of several rules that set one field, the first stands."""
        setting = [each for each in self._rules if each.rule.set]
        seen = _with_values([each for each in setting if not each.rule.is_shipped], batch, batch)
        return _with_values(setting, batch, seen)


def _with_values(rules: Sequence[_Bound], batch: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
    for each in reversed(rules):
        if (rows := each.rows(seen)).any():
            batch = batch.with_columns(
                pl.when(rows)
                .then(pl.lit(value or None, pl.String))
                .otherwise(field if field in batch else None)
                .alias(field)
                for field, value in each.rule.set.items()
            )
    return batch


def _among(batch: pl.DataFrame, column: int | str, values: Words) -> pl.Series:
    cells, matches = batch.get_column(str(column), default=batch["fault"].clear(len(batch))), matcher(values)
    found = pl.Series([text for text in cells.drop_nulls().unique() if matches(text)], dtype=pl.String)
    return cells.is_in(found.implode()).fill_null("" in values)
