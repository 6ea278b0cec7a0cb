"""What a model's file holds beside the model, such as how a daily job reads its files.

No estimator knows of these notes. They are kept by the layout of the history, which an
update passes on and a fit replaces, so they follow a model from one file to the next.
"""

from typing import Any
from weakref import WeakKeyDictionary

from ..data.layout import Layout

FILE_NOTES: WeakKeyDictionary[Layout, dict[str, Any]] = WeakKeyDictionary()
