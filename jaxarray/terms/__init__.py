"""The figures that a problem can make its goal, or hold to a limit: one file for each."""

import importlib
import pkgutil

# A term registers itself as it is defined, so a new goal needs no entry in any list.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
