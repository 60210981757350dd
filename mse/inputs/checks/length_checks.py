"""Checks of the keys that go by length against the lengths that the model's fish have."""

from collections.abc import Iterator

from mse.inputs.lengths import adult_lengths, has_lengths, likely_most, missing_lengths
from mse.inputs.model import Model
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.parameters import LENGTH_FORMS, LengthForm

# A curve's place over the length of old fish. Outside these, it is probably in another unit.
EARLIEST, LATEST = 0.08, 1.3


def curves_at_length(model: Model) -> dict[str, LengthForm]:
    return {key: each for key, each in walk(model.keys) if isinstance(each, LengthForm)}


def is_about_lengths(model: Model) -> bool:
    """Whether a written model states the spread of its lengths, or has a curve at length."""
    life = model.keys.biology
    return bool(life and "length_cv" in life.model_fields_set or curves_at_length(model))


def length_faults(model: Model) -> Iterator[str]:
    keys, curves = model.keys, curves_at_length(model)
    if missing := missing_lengths(model):
        table = "assessment" if model.assessment else "biology"
        stated = (
            [f"{table}.length_cv"] if "length_cv" in getattr(keys, table).model_fields_set else []
        )
        samples = [
            f"compositions.{it}" for it, own in keys.compositions.items() if own.classes != "age"
        ]
        yield from (f"{key}: needs {missing}" for key in (*curves, *stated, *samples))
        return
    longest = adult_lengths(model)[1]
    for key, name, (low, _) in places(model):
        if low > LATEST * longest:
            yield (
                f"{key}.{name}: {low:g} is beyond the longest fish, which grow to about"
                f" {longest:.4g}; expected a length in the same unit"
            )
    for name, sample in keys.compositions.items():
        if sample.length_cv is not None and curves:
            yield (
                f"compositions.{name}.length_cv: with curves at length, one CV serves the whole"
                " model; give it as biology.length_cv"
            )
    for name, fleet in keys.fleets.items():
        curve = keys.fleet_selectivity(name)
        own: list[object] = [fleet, keys.selectivity.get(curve)]
        own += [keys.future.retention.get(name), keys.future.selectivity.get(curve)]
        if fleet.discard_weight and any(isinstance(each, LengthForm) for _, each in walk(own)):
            yield (
                f"fleets.{name}.discard_weight: the fleet has a curve at length, so its discards"
                " weigh what their lengths imply; remove this key"
            )


def places(model: Model) -> Iterator[tuple[str, str, tuple[float, float]]]:
    """Each curve's key, the parameter that places it, and that parameter's likely range."""
    for key, form in curves_at_length(model).items():
        name = next(name for name in LENGTH_FORMS if getattr(form, name) is not None)
        yield key, name, likely_most(model, getattr(form, name))


def length_doubts(model: Model) -> Iterator[str]:
    if not has_lengths(model):
        return
    low, high = adult_lengths(model)
    fish = f"the model's fish grow to about {(low + high) / 2:.4g}; are they in the same unit?"
    for key, name, (_, most) in places(model):
        if most < EARLIEST * low:
            yield f"{key}.{name} is at most {most:g}, but {fish}"
    for name, mean in sampled_means(model).items():
        if not EARLIEST * low < mean < LATEST * high:
            yield f"compositions.{name}: its lengths average {mean:.4g}, but {fish}"


def sampled_means(model: Model) -> dict[str, float]:
    """Roughly the mean length in each sample, or the middle of its classes if it has no record."""
    means = {name: float(each.values.mean()) for name, each in model.mean_lengths.items()}
    for name in model.keys.compositions:
        if (classes := model.length_classes(name)) is not None:
            sample = model.compositions.get(name)
            means[name] = float((sample.values @ classes if sample else classes).mean())
    return means
