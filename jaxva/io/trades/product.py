"""What the reader of a trade file needs of each family of products."""

import abc
import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from jaxva.io.mapping.reader import Reader, each, repeated
from jaxva.io.parsers.descriptions import FEATURES, Facts
from jaxva.io.trades.market import Market
from jaxva.products.trades import Trade


@dataclasses.dataclass
class Product(abc.ABC):
    """The terms of the rows of one family, as arrays with an entry for every row of the file.

    Attributes:
        signs: The facts that put a row in this family.
        facts: All that its rows may state. Any other fact is refused.
        codes: What single letters mean in its rows.
        harmless: What free text may name without making its rows another product.
        may_ignore_products: A column in `columns.ignore` may name another product in its rows.
        refusal: What is said of a cell that makes one of its rows another product.
        suffix: What is added to a row's id to make that of its trade.
        rows: Whether each row of the file is of this family.
    """

    signs: ClassVar[Facts]
    facts: ClassVar[Facts]
    codes: ClassVar[dict[str, str]]
    harmless: ClassVar[Facts] = frozenset()
    may_ignore_products: ClassVar[bool] = True
    refusal: ClassVar[str]
    suffix: ClassVar[str] = ""

    rows: np.ndarray

    @classmethod
    @abc.abstractmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> Self | None:
        """Reads the rows of the view, given the facts that each states. It may return None if all have faults."""

    def foreign(self, named: np.ndarray) -> np.ndarray:
        """Returns, of the facts that some other column names in each row, those that its trade cannot have."""
        allowed = (self.facts - FEATURES) | self.harmless
        return each(lambda facts, own: facts - allowed - own, named, self.own_features)

    def features(self) -> np.ndarray:
        """Returns those of `FEATURES` that each row's terms bear out."""
        return repeated(frozenset(), len(self.rows))

    @functools.cached_property
    def own_features(self) -> np.ndarray:
        return self.features()

    def sides(self) -> np.ndarray:
        """Returns 1 for an option that we have bought, −1 for one that we have sold, and 0 for any other trade."""
        return np.zeros(len(self.rows), int)

    @abc.abstractmethod
    def currencies(self) -> np.ndarray:
        """Returns the currency of each row's trade: "" for the book's own, and `UNKNOWN` if it has several."""

    def heads(self) -> np.ndarray:
        """Returns the rows that stand for a live trade each."""
        return self.rows & ~self.is_over()

    @abc.abstractmethod
    def is_over(self) -> np.ndarray:
        """Returns whether each trade ended before the valuation date."""

    @abc.abstractmethod
    def keys(self) -> Sequence[Sequence[Hashable]]:
        """Returns the columns on which rows must agree to make one trade of arrays."""

    @abc.abstractmethod
    def trade(self, rows: list[int]) -> Trade:
        """Returns the trade of arrays for rows whose keys agree."""

    @abc.abstractmethod
    def shown(self, row: int) -> dict[str, Any]:
        """Returns a row's terms for `jaxva inspect`."""
