from mse.errors import listed, of_models


def test_names_with_commas_are_told_apart_by_semicolons():
    grid = ["rule (f=0.1, cap=1)", "rule (f=0.2, cap=1)", "constant"]
    assert listed(grid) == "rule (f=0.1, cap=1); rule (f=0.2, cap=1) and constant"
    assert of_models(grid) == "rule (f=0.1, cap=1); rule (f=0.2, cap=1); constant"
    assert listed(["a", "b", "c"]) == "a, b and c"
