"""The order in which rows were stored. Times cannot give it, since a computer's clock may be set back."""

from typing import Any

from sqlalchemy import Column, ColumnElement
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


class _AsStored(FunctionElement[Any]):
    inherit_cache = True


def as_stored(time: Column[Any]) -> ColumnElement[Any]:
    """A sort key for the rows of this column's table, oldest first.

    In a rig's store it is SQLite's row number. Many rigs fill a shared database, so there it is this time.
    """
    return _AsStored(time)


@compiles(_AsStored)
def _by_time(element: _AsStored, compiler: SQLCompiler, **options: Any) -> str:
    return compiler.process(element.clauses, **options)


@compiles(_AsStored, "sqlite")
def _by_row_number(element: _AsStored, compiler: SQLCompiler, **options: Any) -> str:
    table = _by_time(element, compiler, **options).rpartition(".")[0]
    return f"{table}.rowid" if table else "rowid"
