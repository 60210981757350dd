"""Draws from another program's assessment."""

from mse.conditioning.draws import Conditioned
from mse.errors import InputError
from mse.study.model import Model


def condition_imported(model: Model) -> Conditioned:
    raise InputError(f"{model.where}: [assessment] is not supported")
