"""This module sorts positions into groups: by currency, by type of instrument, and by the user's tags."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.files.records import read_records
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position, StatedHoldings, currency_exposed_to
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.wording import some

UNTAGGED = "(untagged)"
BUILT_IN = ("currency", "type")
MAX_GROUPS = 1_000  # each group keeps a return for every path in memory
# Without `group_by`, a column with more values than this describes positions, and does not group them.
MAX_AUTOMATIC_GROUPS = 30
_MAX_SINGLETON_GROUPS = 8  # the same limit, for a column in which no two positions share a value

Tags = Mapping[str, Mapping[str, str]]  # by tag, then by asset


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups divide one day's positions once for each tag, such as currency or sector."""

    labels: Sequence[tuple[str, str]]  # each group's tag and name
    members: Integers  # (tags, positions): the index in `labels` of each position's group under each tag

    def sum(self, values: Vector | Matrix) -> Matrix:
        """Add up the positions' values in each group, from (positions, ...) to (groups, ...)."""
        sums = np.zeros((len(self.labels), *values.shape[1:]))
        for groups in self.members:
            np.add.at(sums, groups, values)
        return sums

    def exposures(self, held: Holdings) -> Matrix:
        """Return each group's net and gross exposure, as fractions of the portfolio's value, (groups, 2).

        A currency's group has the exposure to that currency. A contract on a currency counts in both of its
        currencies.
        """
        sums, groups = np.zeros((len(self.labels), 2)), {label: row for row, label in enumerate(self.labels)}
        to_underlyings, to_currencies = held.exposures, held.currency_exposures
        for members in self.members:
            exposures = to_currencies if self.labels[members[0]][0] == "currency" else to_underlyings
            np.add.at(sums, members, np.column_stack([exposures, np.abs(exposures)]))
        for position, bought in zip(held.positions, to_currencies, strict=True):
            if other := _other_currency(position, held.currency):
                sums[groups["currency", other]] += -bought, abs(bought)
        return sums

    @cached_property
    def sizes(self) -> Integers:
        """The number of positions in each group, as (groups,)."""
        return np.bincount(self.members.ravel(), minlength=len(self.labels))


class Tagging:
    """Tagging reads a portfolio's tags from its settings and holdings file, and groups its positions.

    The names of tags, of groups and of assets match in any letter case.
    """

    def __init__(
        self,
        portfolio: str,
        settings: PortfolioSettings,
        market: Market,
        aliases: Mapping[str, str],
        statement_on: Callable[[date], StatedHoldings],
    ) -> None:
        self._portfolio, self._settings, self._market = portfolio, settings, market
        self._aliases, self._statement_on = aliases, statement_on

    def groups(self, positions: Sequence[Position], day: date) -> Groups:
        """Return the groups of the positions of `day`: by currency, by type, and by each chosen tag."""
        statement = self._statement_on(day)
        tags = self._tags(positions, statement)
        labels: list[tuple[str, str]] = []
        members = []
        sold_currencies = set(filter(None, (_other_currency(p, self._settings.currency) for p in positions)))
        for tag in dict.fromkeys((*BUILT_IN, *self._chosen(tags))):
            by_position = tags.get(_spelling(tag, tags), {})
            names = [by_position.get(position.name) or self._default(tag, position) for position in positions]
            spellings = {_folded(name): name for name in sorted(set(names), key=_plainness)}
            names = [spellings[_folded(name)] for name in names]
            distinct = sorted({*names, *(sold_currencies if tag == "currency" else ())})
            numbers = {name: number for number, name in enumerate(distinct, len(labels))}
            labels += [(tag, name) for name in numbers]
            members.append([numbers[name] for name in names])
        if len(labels) > MAX_GROUPS:
            raise InputError(
                f"group_by makes {len(labels):,} groups; the limit is {MAX_GROUPS:,}. Leave out the tag with "
                "the most values: `risk` and `contributions` already have each position."
            )
        return Groups(labels, np.array(members))

    def _tags(self, positions: Sequence[Position], statement: StatedHoldings) -> Tags:
        """Return the positions' tags, by tag and then by name. The settings overrule the holdings file."""
        tags: dict[str, dict[str, str]] = {tag: {} for tag in self._declared}
        for position in positions if tags or statement.lines else ():
            line = statement.lines.get(position.name)
            for tag, value in line.tags.items() if line else ():
                tags.setdefault(_spelling(tag, tags), {})[position.name] = value
            known_as = (position.name, *((line.name, *line.identifiers.values()) if line else ()))
            for tag, values in self._declared.items():
                if found := next(filter(None, (values.get(name.casefold()) for name in known_as)), None):
                    tags[tag][position.name] = found
        return tags

    def _chosen(self, tags: Tags) -> list[str]:
        """Return the tags to group by beyond the built-in ones: `group_by`, or else those with few values."""
        if self._settings.group_by is not None:
            for tag in self._settings.group_by:
                self._require(tag, tags)
            chosen = list(self._settings.group_by)
        else:
            chosen = [
                tag
                for tag, values in tags.items()
                if (tag in self._declared and len(set(values.values())) <= MAX_GROUPS // 10)
                or _is_category(list(values.values()))
            ]
        return [tag for tag in chosen if tag.casefold() not in BUILT_IN]

    def _require(self, tag: str, tags: Tags) -> None:
        """Raise InputError if a tag in `group_by` is neither in `tags` nor in the first or last statement.

        A column that only some statements have leaves the positions of the others untagged.
        """
        known = {*BUILT_IN, *tags}
        if _spelling(tag, known) not in known:
            known.update(*(line.tags for held in self._outer_statements for line in held.lines.values()))
        if _spelling(tag, known) not in known:
            raise InputError(
                f"group_by names {tag}, which is no tag. {suggestion(tag, known)}\n"
                'Tags are the other columns of the holdings file, or of tags = "FILE".'
            )

    @cached_property
    def _outer_statements(self) -> list[StatedHoldings]:
        statements = []
        for day in (date.min, date.max):
            with suppress(InputError):
                statements.append(self._statement_on(day))
        return statements

    @cached_property
    def _declared(self) -> Tags:
        """The tags that the settings give, by tag and then by the asset's name in lower case."""
        given, aliases = self._settings.tags, self._aliases
        rows = (
            read_records(given)
            if isinstance(given, Path)
            else [("tags", asset, cells) for asset, cells in (given or {}).items()]
        )
        tags: dict[str, dict[str, str]] = defaultdict(dict)
        for place, asset, cells in rows:
            for title, value in cells.items():
                values = tags[_spelling(title, tags)]
                for name in {asset, aliases.get(asset, asset)} if value else ():
                    if _folded(values.setdefault(name.casefold(), value)) != _folded(value):
                        raise InputError(
                            f"{place}: the {title} of {name} is both {values[name.casefold()]} and {value}. "
                            "Keep one."
                        )
        self._check_names(tags)
        return dict(tags)

    def _check_names(self, tags: Tags) -> None:
        """Raise InputError if the declared tags name no known asset, which would leave all untagged."""
        named = {name for values in tags.values() for name in values}
        known = set(self._market.data.prices)
        for statement in self._outer_statements:
            known.update(statement.amounts, *(line.identifiers.values() for line in statement.lines.values()))
        if self._settings.tags is not None and named.isdisjoint(name.casefold() for name in known):
            raise InputError(
                f"portfolios.{self._portfolio}: `tags` names nothing that has prices or is held. Give a row "
                f"for each asset, such as {some(sorted(known), 3)}, and a column for each tag."
            )

    def _default(self, tag: str, position: Position) -> str:
        """Return the group of a position that has no value for `tag`."""
        if tag == "type":
            return position.instrument.type if position.terms else "spot"
        market, home = self._market, self._settings.currency
        return (tag == "currency" and currency_exposed_to(position, market, home)) or UNTAGGED


def _other_currency(position: Position, home: str | None) -> str | None:
    """Return the currency that a contract on a currency gives up for it, or None for any other position."""
    if not position.instrument.foreign:
        return None
    return position.fx.name if position.is_cross_currency and position.fx else home and major_unit(home)[0]


def _folded(group: str) -> str:
    return " ".join(group.casefold().split())


def _plainness(group: str) -> tuple[bool, bool, str]:
    """Return a key that sorts the spellings of one group, with "Energy" after "ENERGY" and "energy"."""
    return not group.islower(), not group.isupper(), group


def _spelling(tag: str, known: Tags | set[str]) -> str:
    """Return `tag` in the letter case that it has in `known`, or unchanged if it is not there."""
    return tag if tag in known else next((one for one in known if one.casefold() == tag.casefold()), tag)


def _is_category(values: list[str]) -> bool:
    """Return whether a column's values can name groups: they are few, and each contains a letter."""
    distinct = set(values)
    in_words = all(any(map(str.isalpha, value)) for value in distinct)
    most = MAX_AUTOMATIC_GROUPS if len(distinct) < len(values) else _MAX_SINGLETON_GROUPS
    return in_words and 0 < len(distinct) <= most
