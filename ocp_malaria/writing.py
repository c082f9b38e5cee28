"""A result's `.write()` calls `write_files`, and so need not know the reports, which have to know the results.

The package's `__init__` supplies it, as it does the renderer of `plotting`.
"""

from collections.abc import Callable
from pathlib import Path

write_files: Callable[..., Path]
