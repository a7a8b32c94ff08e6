"""A family as text, and as the layers of a saved fit."""

import json
import pickle

import jax
import jax.numpy as jnp
import pytest

import jaxlife as jl
from jaxlife.distributions.core.layer import LAYERS
from jaxlife.distributions.core.tree import family_of
from jaxlife.storage.families import from_layers, parse_family, to_layers

W, E = jl.Weibull, jl.Exponential


@pytest.mark.parametrize(
    "family",
    [
        jl.Mixture(early=W(4.0, 1.0), late=W(30.0, 100.0), weights={"early": 0.3}),
        jl.Competing(infant=jl.Cure(W(0.8, 1.0), cure=0.9), wear=W(20.0, 300.0)),
        jl.Mixture(a=jl.Mixture(x="rayleigh", y=E), b=jl.Cure("ew"), c="gamma", weights={"b": 0.2}),
        jl.Shifted(jl.Competing(**{"wear out": W(shape=3.0), "class": "lomax"})),
    ],
    ids=repr,
)
def test_text_saved_form_and_pickle(family):
    assert parse_family(repr(family)) == family != family.replace(**{[*family.params][-1]: 7.0})
    assert to_layers(from_layers(json.loads(json.dumps(to_layers(family))))) == to_layers(family)
    assert pickle.loads(pickle.dumps(family)) == family
    assert jax.tree.map(lambda value: value, family) == family


def test_every_public_layer_can_be_built_again():
    kinds = [kind for kind in map(jl.__getattr__, jl.__all__) if isinstance(kind, type)]
    layers = {kind for kind in kinds if issubclass(kind, jl.Distribution)} - {jl.Distribution}
    assert layers <= set(LAYERS.values())
    nested = jl.Truncated(jl.BinomialMin(jl.Shifted(jl.family("erp"), loc=0.5), trials=3), lower=1)
    others = [nested, jl.Gamma().order_statistic(2, 5), jl.Weibull().sum_of(3)]
    for family in [*map(jl.family, jl.families()), *others]:
        again = from_layers(to_layers(family))
        assert (again, family_of(again)) == (family, family_of(family))


def test_a_custom_family_is_built_again_from_its_class():
    family = jl.custom(sf=lambda x, least, index: jnp.where(x < least, 1, (least / x) ** index))
    again = from_layers(to_layers(family()), {family.__name__: family})
    assert jl.Exponentiated(again).base == family()


def test_a_part_is_named_once():
    with pytest.raises(ValueError, match="a is given twice"):
        parse_family("Mixture(a=ge, a=ew, b=ge)")
