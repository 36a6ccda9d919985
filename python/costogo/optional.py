"""Optional dependencies, which are imported only when they are needed."""

import importlib
from typing import Any


def optional_module(name: str, extra: str, purpose: str) -> Any:
    """The module, or an `ImportError` that says how to install the extra that brings it."""
    package = name.partition(".")[0]
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise ModuleNotFoundError(
            f"{purpose} needs {package}, which is not installed. Run `pip install {package}`, or "
            f"`pip install '.[{extra}]'` in the clone of costogo, for the extra costogo[{extra}].",
            name=package,
        ) from None
