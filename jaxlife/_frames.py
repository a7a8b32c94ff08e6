"""The one place that imports pandas, which is optional."""

from collections.abc import Mapping, Sequence
from typing import Any


def to_frame(rows_or_columns: Sequence[Mapping[str, Any]] | Mapping[str, Any]) -> Any:
    """A pandas DataFrame from a list of rows or a dict of columns."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "to_frame() needs pandas; install it with: pip install 'jaxlife[pandas]'"
        ) from error
    return pandas.DataFrame(rows_or_columns)
