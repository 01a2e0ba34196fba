import numpy as np
import pytest

from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.headers import read_header
from jaxva.io.mapping.reader import Reader
from jaxva.io.request import FLAGS, Request


@pytest.fixture
def read_column():
    """Reads one column's cells as a type, with the options of a command."""

    def read(column, cell_type, **options):
        account = Account("table", Request("", "", options, FLAGS), ["date_order"])
        reader = Reader(None, None, account, np.ones(len(column.cells), bool))
        values = reader.read_entry(Entry("field", column, read_header(column.name), []), cell_type)
        reader.check()
        return values.tolist()

    return read
