"""The curves of a file, with an account of how it was read."""

from typing import Any

import pandas as pd

from ._columns import listed
from ._folding import spelt_step
from ._like import FileLayout


class Reading:
    """The curves of a file, and how it was read. :func:`inspect_file` makes one.

    Printed, it names the time, the values, the series, the step and all that was
    left out.

    Attributes
    ----------
    curves : pandas.DataFrame
        As :func:`read_curves` returns them.
    layout : {"wide", "long"}
        A curve per row, or a point per row.
    time, series, value : list of str
        The headers of the columns with each role.
    step : pandas.Timedelta or None
        The usual spacing of the stamps, if they were folded.
    stamps : {"start", "end"}
        Whether they open or close their periods.
    left_out : list of str
        The columns, rows and marks that were not read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts.io import inspect_file, write_curves
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_curves([[1, 2, 3]], pathlib.Path(folder, "curves.csv"))
    ...     inspect_file(pathlib.Path(folder, "curves.csv")).value
    ['0', '0.5', '1']
    """

    def __init__(
        self, curves: pd.DataFrame, layout: FileLayout, left_out: list[str]
    ) -> None:
        self._layout = layout
        self.curves, self.layout, self.left_out = curves, layout.kind, left_out
        self.time = [f.name for f in layout.fields if f.role not in ("series", "value")]
        self.series, self.value = layout.headers("series"), layout.headers("value")
        self.step = layout.folding.step if layout.folding else None
        self.stamps = "end" if layout.folding and layout.folding.closes else "start"

    def __repr__(self) -> str:
        time = listed([name for name in self.time if name]) or "the first column"
        if self.stamps == "end":
            time += ", as ends of periods"
        if self.step is not None:
            time += f", every {spelt_step(self.step)}"
        values = listed(self.value)
        if self.layout == "wide":
            values = f"a curve per row, from {self.value[0]!r} to {self.value[-1]!r}"
        text = f"Time: {time}. Values: {values}."
        if self.series:
            names = listed(list(self._layout.keys), 3)
            text += f" Series: {listed(self.series)} ({names})."
        if self.left_out:
            text += f"\nLeft out: {'; '.join(self.left_out)}."
        return text

    @property
    def dialect(self) -> dict[str, Any]:
        """The separator and the marks, as ``DataFrame.to_csv`` takes them."""
        sep, decimal = self._layout.separator, self._layout.decimal
        return {"sep": sep, "decimal": decimal, "na_rep": "NA" if sep == " " else ""}

    def as_fleet(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Tell the series of a long file from its columns of values.

        Parameters
        ----------
        curves : pandas.DataFrame
            The `curves`, or some of their rows.

        Returns
        -------
        pandas.DataFrame
            The same values with the columns (series, variable, point), as from
            :func:`~skfts.preprocessing.fold_series`. `target` then names a variable.
        """
        if self.layout == "wide" or not self.series:
            raise ValueError(
                "A fleet needs a long file with a column that names series."
            )
        places = self._layout.places()
        columns = [(*places[name], point) for name, point in curves.columns]
        levels = [" ".join(self.series), "variable", curves.columns.names[-1]]
        return curves.set_axis(pd.MultiIndex.from_tuples(columns, names=levels), axis=1)

    def as_table(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Lay curves out as the file is: with its headers, stamps and clock.

        Parameters
        ----------
        curves : pandas.DataFrame
            Curves of some or all of the file's series, such as a forecast, or a fleet.

        Returns
        -------
        pandas.DataFrame
            The columns that were read, in the order of the file.
        """
        return self._layout.table(curves)

    def unfold(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Join curves into a series on the file's own day of the week or month.

        Parameters
        ----------
        curves : pandas.DataFrame
            Curves like those of a long file, such as a forecast.

        Returns
        -------
        pandas.DataFrame
            A row per timestamp, and a column per series.
        """
        return self._layout.unfolded(curves)


class NotedReading(Reading):
    """A reading with the `habits` by which later files are to be read."""

    habits: dict[str, Any]
