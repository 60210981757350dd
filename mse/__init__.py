"""Management strategy evaluation of fisheries. Only the names in `__all__` are public."""

import lazy_loader

# Names are imported on first use, so that `mse --help` does not wait for numba and pandas.
# __init__.pyi lists them, for editors and for this.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
