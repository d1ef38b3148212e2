"""Published records, ready to run.

A loader downloads its files once, checks them against their checksums, and keeps them in a cache. After that
it needs no network. The loaders need the extra ``data``.

The cache is the folder that ``SOJOURN_DATA_DIR`` names, or else ``sojourn`` in your system's cache folder.
``SOJOURN_DATA_URL`` may name a mirror of ``https://raw.githubusercontent.com``, or be ``none`` to forbid
downloads. If a file cannot be had, the error gives its address and the folder to put it in. That error is
both an `InputError` and an ``OSError``.
"""

from sojourn.datasets._loaders import alptal, de_bilt, kortright, lower_hafren, transas

__all__ = ["alptal", "de_bilt", "kortright", "lower_hafren", "transas"]
