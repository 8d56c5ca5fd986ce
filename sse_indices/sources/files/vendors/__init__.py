"""Vendors' layouts: their columns, their units, and which of their rows count.

To add a vendor, write a module here with a tuple `LAYOUTS`, as `columns` describes, and name it below.
"""

from importlib import import_module

from sse_indices.sources.files.layout import Layout

# The first layout that fits is taken, so a layout stands before any whose columns it contains.
_MODULES = (
    "wind",
    "csmar",
    "tushare",
    "baostock",
    "qmt",
    "joinquant",
    "tdx",
    "market_caps",
    "csi",
    "akshare",
)
VENDOR_LAYOUTS: tuple[Layout, ...] = tuple(
    layout for name in _MODULES for layout in import_module(f"{__name__}.{name}").LAYOUTS
)
