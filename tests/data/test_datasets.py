"""The bundled data sets."""

import pytest

import jaxlife as jl

SIZES = {
    "aarset": 50,
    "ball_bearings": 23,
    "bladder_cancer": 128,
    "glass_fibres": 63,
    "insulating_fluid": 41,
    "iran_inflation": 52,
    "motorettes": 40,
    "repair_times": 40,
    "wheaton_river": 72,
    "yarn_cycles": 25,
}


def test_bundled_data_sets():
    assert {name: jl.datasets.load(name).n for name in jl.datasets.names()} == SIZES
    for name in SIZES:
        assert jl.datasets.load(name).is_complete == (name != "motorettes")
        assert jl.datasets.credit(name)
        assert jl.datasets.describe(name)


def test_the_accelerated_tests_have_their_stresses():
    motors, fluid = jl.datasets.load("motorettes"), jl.datasets.load("insulating_fluid")
    celsius = motors.covariates["celsius"]
    assert [motors.event[celsius == x].sum() for x in (150, 170, 190, 220)] == [0, 7, 5, 5]
    assert [(fluid.covariates["kilovolts"] == x).sum() for x in (26, 30, 34, 38)] == [3, 11, 19, 8]


def test_a_mistyped_data_set_gets_a_suggestion():
    with pytest.raises(jl.DataError, match="did you mean 'glass_fibres'"):
        jl.datasets.load("glass_fibers")
