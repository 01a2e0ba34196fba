"""What a case or a book gives to the tables that it names, and what it keeps of their reading."""

import contextlib
import dataclasses
import datetime
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from jaxva.errors import InputError, held_warnings, suggestion
from jaxva.io.drafts import check_keys
from jaxva.io.frames import is_frame
from jaxva.io.request import KEYS, Request, Spelling, is_table, name_of
from jaxva.market.currencies import check_currency
from jaxva.market.indices import Indices, as_holidays

if TYPE_CHECKING:
    from jaxva.io.mapping.account import Account

FILE_KEYS = ("columns", "encoding", "sheet", "date_order")
"""What the key `files` may say of a table, for every place that names it."""
_OF_FX_RATES = ("volatility", "forward_points", "basis")


@dataclasses.dataclass
class Source:
    """One reading of a case, a book or a table.

    Attributes:
        folder: Where the paths of tables start from.
        files: The document's key `files`.
        refusals: If it is a list, a table's refusal goes into it, and the reading goes on with the next.
        opened: The tables of credit quotes, each of which is read once for all the parties.
        indices: The document's `[indices]`, with the holidays of a book's `[swaps]`.
        applies_conventions: A book's `swaps.conventions`.
        currency: The document's own, and `currencies` has the codes of its others.
    """

    folder: Path = Path()
    today: datetime.date | None = None
    spelling: Spelling = KEYS
    files: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    refusals: list[str] | None = None
    accounts: list["Account"] = dataclasses.field(default_factory=list)
    opened: dict[str, Any] = dataclasses.field(default_factory=dict)
    indices: Indices = dataclasses.field(default_factory=Indices)
    applies_conventions: bool = True
    currency: str | None = None
    currencies: tuple[str, ...] = ()

    def take_keys(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """Takes in what all the tables need to know, and returns the document without `files`."""
        self.today = _valuation_date(document.get("valuation_date"))
        self._take_conventions(document.get("indices"), document.get("swaps"))
        check_currency("currency", currency := document.get("currency"))
        others = document.get("currencies")
        self.currency, self.currencies = currency, tuple(map(str, others)) if isinstance(others, Mapping) else ()
        files = document.get("files", {})
        if not isinstance(files, Mapping):
            raise InputError('files must hold a table under the name of each file, as in [files."curve.csv".columns].')
        for name, keys in files.items():
            check_keys(keys, FILE_KEYS, [], f'files."{name}"')
        self.files = files
        return {key: value for key, value in document.items() if key != "files"}

    def _take_conventions(self, indices: Any, swaps: Any) -> None:
        terms = swaps if isinstance(swaps, Mapping) else {}
        self.indices = Indices(indices, as_holidays(terms.get("holidays", []), "swaps.holidays"))
        self.applies_conventions = terms.get("conventions", True)
        if not isinstance(self.applies_conventions, bool):
            raise InputError(f"swaps.conventions is {self.applies_conventions!r:.40}, but must be true or false.")

    def request(self, table: Any, options: Mapping[str, Any], key: str = "", **others: Any) -> Request:
        """`key` is the place that names the table. `others` are fields of `Request`."""
        if not is_table(table):
            raise InputError(f'{key} must be the path of a file, such as "quotes.csv", not {table!r:.40}.')
        name = name_of(table)
        path = table if is_frame(table) else self.folder / (name.replace("\\", "/") if key else name)
        given = {option: value for option, value in options.items() if value is not None}
        shared = self.files.get(self._file_key(name), {})
        names = {"currency": (self.currency, *self.currencies)} if self.currency else {}
        request = Request(path, name, given, self.spelling, shared, self.today, key, names)
        request = request._replace(currencies=self._currencies_of(key))
        return request._replace(indices=self.indices, applies_conventions=self.applies_conventions, **others)

    def _currencies_of(self, key: str) -> tuple[str, ...]:
        """Returns the currency whose rates stand at this place, or the pair whose FX rate it is about."""
        table, name, own, *_ = [*key.split("."), "", ""]
        if table == "currencies":
            return (name, self.currency) if own in _OF_FX_RATES and self.currency else (name,)
        return (self.currency,) if table == "rates" and self.currency else ()

    def _file_key(self, name: str) -> str:
        """A file is known in `files` by its path as it is written, or else by its name alone."""
        return name if name in self.files else PurePosixPath(name.replace("\\", "/")).name

    def check_files_are_used(self) -> None:
        names = [account.request.name for account in self.accounts]
        for name in set(self.files) - set(map(self._file_key, names)):
            cure = suggestion(name, names) if names else "Remove it."
            raise InputError(f'files."{name!s:.60}" is not a file that is read here. {cure}')

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.refusals is None:
                raise
            self.refusals.append(str(error))

    @contextlib.contextmanager
    def strictly(self, strict: bool) -> Iterator[None]:
        """If `strict` is true, whatever is guessed or left out within is an error at the end."""
        if not isinstance(strict, bool):
            raise InputError(f"strict is {strict!r:.40}, but must be True or False.")
        if not strict:
            yield
            return
        with held_warnings() as held:
            yield
        if doubts := self.doubts(held):
            raise strict_error(doubts)

    def doubts(self, held: list[str]) -> list[str]:
        """Returns all that a strict reading refuses. `held` has the warnings that were given meanwhile."""
        own = [(account, text) for account in self.accounts for text in (*account.warnings, *account.doubts)]
        told = tuple({text for _, text in own})
        others = [message for message in held if not message.endswith(told)]
        return list(dict.fromkeys([*(f"{account.request.name}: {text}" for account, text in own), *others]))


def strict_error(doubts: list[str]) -> InputError:
    cure = "Check each of these. Then mend the file, or paste in the mapping that `jaxva inspect` prints"
    return InputError(
        "\n  ".join([f"a strict reading allows no guess, and leaves out no cell. {cure}:", *doubts[:200]])
    )


def _valuation_date(value: Any) -> datetime.date | None:
    try:
        return None if value is None else datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"valuation_date is {value!r:.40}. Write it as YYYY-MM-DD.") from None
