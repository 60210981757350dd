"""Figures, terminal tables and the HTML reports."""

import lazy_loader

# So that `mse.figures` resolves without matplotlib being imported beforehand.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["figures"])
