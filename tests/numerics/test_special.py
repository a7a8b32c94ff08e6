"""The special functions and their inverses, against mpmath."""

import itertools
import math
from functools import partial

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxlife.numerics import jets
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special.beta import beta_from_log_odds, beta_log_density, beta_log_odds
from jaxlife.numerics.special.gamma import gamma_from_log_odds, gamma_log_density, gamma_log_odds
from jaxlife.numerics.special.normal import normal_from_log_odds, normal_log_odds

mp = mpmath.mp.clone()
mp.dps = 70
EPS = np.finfo(float).eps
SHAPES = [1e-12, 1e-5, 0.1, 0.7, 1.0, 1.5, 3.0, 10.0, 300.0, 1e6, 1e13]
LEVELS = [-1e9, -700.0, -30.0, -3.0, -0.3, 0.0, 0.6, 4.0, 30.0, 700.0, 1e9]
ENDS = np.array([-np.inf, np.inf, np.nan])


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
        yield


def quickly(function):
    """`jax.jit`, with the emitter that compiles sooner where there is one."""
    older = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
    return jax.jit(function, compiler_options=older)


def exact_gamma_density(a, u):
    return a * u - mp.exp(u) - mp.loggamma(a)


def exact_beta_density(a, b, v):
    log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
    return -a * mp.log1p(mp.exp(-v)) - b * mp.log1p(mp.exp(v)) - log_beta


def odds_from_ratio(sign, log_density, ratio):
    """(w, log slope) from the lower (sign 1) or upper (sign -1) tail's ratio to the density."""
    log_tail = log_density + mp.log(ratio)
    log_rest = mp.log1p(-mp.exp(log_tail)) if log_tail > -1e4 else 0
    return sign * (log_tail - log_rest), -mp.log(ratio) - log_rest


def ratio_by_integration(log_density, start, step):
    """For huge shapes, where series and fractions crawl."""
    top = log_density(start)
    with mp.workdps(34):
        cuts = [0, 2, 8, 30, 90]
        integral = mp.quad(
            lambda s: mp.exp(log_density(start + s * step) - top), cuts, method="gauss-legendre"
        )
    return abs(step) * integral


def continued_fraction(term):
    """b0 + a1 / (b1 + a2 / (b2 + …)), where term(n) is (a_n, b_n)."""
    value = forward = term(0)[1]
    backward = 0
    for n in itertools.count(1):
        numerator, denominator = term(n)
        forward = denominator + numerator / forward
        backward = 1 / (denominator + numerator * backward)
        value *= forward * backward
        if abs(forward * backward - 1) < 1e4 * mp.eps:
            return value
    raise AssertionError


def exact_gamma(a, u):
    x = mp.exp(u)
    sign = 1 if x < a + 20 else -1
    if a > 1e4 and abs(x / a - 1) < 0.1:
        step = -sign / (abs(x - a) + mp.sqrt(x))
        ratio = ratio_by_integration(lambda s: a * s - mp.exp(s), u, step)
    elif sign > 0:
        ratio = mp.hyp1f1(1, a + 1, x) / a
    else:
        ratio = 1 / continued_fraction(lambda n: (n * (a - n), x - a + 2 * n + 1))
    return odds_from_ratio(sign, exact_gamma_density(a, u), ratio)


def exact_beta(a, b, v):
    if v > mp.log((a + 1) / (b + 1)):
        w, log_slope = exact_beta(b, a, -v)
        return -w, log_slope
    x = 1 / (1 + mp.exp(-v))

    def term(n):
        m = n // 2
        top = -(a + m) * (a + b + m) if n % 2 else m * (b - m)
        return top * x / ((a + n - 1) * (a + n)) if n else 0, 1

    if min(a, b) > 1e4 and abs(v - mp.log(a / b)) < 0.1:
        step = -1 / (abs((a + b) * x - a) + mp.sqrt((a + b) * x * (1 - x)))
        ratio = ratio_by_integration(
            lambda s: -a * mp.log1p(mp.exp(-s)) - b * mp.log1p(mp.exp(s)), v, step
        )
    else:
        ratio = 1 / (a * continued_fraction(term))
    return odds_from_ratio(1, exact_beta_density(a, b, v), ratio)


def exact_normal(t):
    lower, upper = mp.ncdf(t), mp.ncdf(-t)
    return mp.log(lower / upper), mp.log(mp.npdf(t) / (lower * upper))


def tabulate(exact, *columns):
    rows = [exact(*map(mp.mpf, row)) for row in zip(*map(np.asarray, columns), strict=True)]
    return np.array(rows, dtype=float).T


def grid(*axes):
    return np.array(list(itertools.product(*axes))).T


def assert_within(found, expected, allowed):
    excess = np.abs(np.asarray(found) - expected) / allowed
    assert np.all(excess <= 1), f"{excess.max():.3g} times too large at {np.argmax(excess)}"


def check_log_odds(function, exact, *args):
    """To 1e-12, plus what a few roundings of the point or of its distance from the mode cost."""
    w, log_slope = tabulate(exact, *args)
    found = quickly(function)(*args)
    rounding = 4 * EPS * np.maximum(np.abs(args[-1]), 1) * np.exp(log_slope)
    size = np.maximum(np.abs(w), 1)
    assert_within(found[0], w, 1e-12 * size + rounding)
    assert_within(found[1], log_slope, 1e-12 * np.maximum(np.abs(log_slope), 1) + rounding / size)
    return w, log_slope


def check_inverse(point, level, w, log_slope):
    allowed = 1e-11 * np.maximum(np.abs(point), 1) * np.exp(log_slope)
    assert_within(w, level, allowed + 1e-14 * np.maximum(np.abs(level), 1))


def test_gamma_and_its_inverse():
    a, level = grid(SHAPES, LEVELS)
    u = np.asarray(quickly(gamma_from_log_odds)(a, level))
    check_inverse(u, level, *check_log_odds(gamma_log_odds, exact_gamma, a, u))


def test_gamma_where_its_routes_meet():
    points = [-1e10, -800.0, -30.0, -1e-9, 0.0, 0.4, 0.41, 1.09, 1.1, 40.0, 690.0]
    check_log_odds(gamma_log_odds, exact_gamma, *grid(SHAPES, points))


def test_beta_and_its_inverse():
    shapes = [1e-12, 0.1, 1.0, 2.5, 40.0, 1e6, 1e13]
    a, b, level = grid(shapes, shapes, [-1e9, -30.0, -0.3, 2.0, 700.0])
    v = np.asarray(quickly(beta_from_log_odds)(a, b, level))
    check_inverse(v, level, *check_log_odds(beta_log_odds, exact_beta, a, b, v))


def test_beta_where_its_routes_meet():
    shapes = [1e-12, 0.01, 0.75, 1.4, 1.5, 9.0, 1e13]
    points = [-1e10, -29.3, -29.2, -2.0, -0.3, 0.0, 1e-9, 800.0]
    check_log_odds(beta_log_odds, exact_beta, *grid(shapes, shapes, points))


def test_normal_and_its_inverse():
    t = np.array([0.0, 1e-9, 0.5, 1.5, 4.0, 7.99, 8.01, 20.0, 39.0, 1e3, 1e8])
    t = np.concatenate([t, -t])
    w, _ = check_log_odds(normal_log_odds, exact_normal, t)
    assert_within(normal_from_log_odds(w), t, 1e-14 * np.maximum(np.abs(t), 1))


def in_log_shapes(function, exp):
    return lambda *args: function(*map(exp, args[:-1]), args[-1])


def exact_partials(exact, point, order):
    """Each partial derivative up to `order`, keyed as jets key them, by mpmath's differences."""
    known = {}

    def remembered(*args):
        if args not in known:
            known[args] = mp.matrix(list(np.atleast_1d(in_log_shapes(exact, mp.exp)(*args))))
        return known[args]

    def difference(key, at):
        if not key:
            return remembered(*at)
        step = mp.ldexp(1, -50)
        up, down = ([x + s * (i == key[0]) for i, x in enumerate(at)] for s in (step, -step))
        return (difference(key[1:], up) - difference(key[1:], down)) / (2 * step)

    indices = range(len(point) - 1, -1, -1)
    keys = [
        k for n in range(order + 1) for k in itertools.combinations_with_replacement(indices, n)
    ]
    return {key: np.array(list(difference(key, list(map(mp.mpf, point)))), float) for key in keys}


def check_derivatives(function, exact, points, tolerance):
    """Jets, and reverse mode under vmap, in the logs of the shapes."""
    points = np.array([[*map(math.log, point[:-1]), point[-1]] for point in points])
    expected = [exact_partials(exact, point, 2) for point in points]

    def outputs(*args):
        return jax.tree.leaves(in_log_shapes(function, jnp.exp)(*args))

    by_jets = quickly(lambda *args: jets.derivatives(jax.vmap(outputs), *args))(*points.T)
    gradients = quickly(jax.vmap(jax.grad(lambda point: sum(outputs(*point)))))(points)
    for key in filter(None, expected[0]):
        wanted = np.array([partials[key] for partials in expected])
        allowed = tolerance * np.maximum(np.abs(wanted), 1)
        assert_within(np.transpose([jet.d[key] for jet in by_jets]), wanted, allowed)
        if len(key) == 1:
            assert_within(np.asarray(gradients)[:, key[0]], wanted.sum(1), allowed.max(1))


GAMMA_POINTS = [(1e-12, -1e10), (1e-12, -0.5), (1e-12, 2.0), (0.5, 0.0), (1.0, -0.1), (1.0, 1.0)]
GAMMA_POINTS += [(2.0, 0.3), (3.0, 1.2), (8.0, 2.0), (50.0, 4.0), (2.0, 25.0), (4.0, -800.0)]
GAMMA_POINTS += [(1e13, 5.0), (0.3, 40.0)]
BETA_POINTS = [(1e-12, 1e-12, 3.0), (1e-12, 2.0, -0.5), (1.0, 1.0, 0.0), (0.6, 0.7, -0.1)]
BETA_POINTS += [(2.0, 3.0, -0.5), (3.0, 8.0, 1.0), (10.0, 1e13, -27.5), (1e13, 0.5, 31.0)]
BETA_POINTS += [(2.0, 0.3, 1e10), (40.0, 60.0, -0.4), (1e-12, 1e13, -29.0), (5.0, 2.0, -800.0)]
NORMAL_POINTS = [(0.0,), (-1.0,), (3.0,), (7.9,), (-8.1,), (50.0,), (-1e4,)]


@pytest.mark.parametrize(
    ("function", "exact", "points", "tolerance"),
    [
        (gamma_log_odds, exact_gamma, GAMMA_POINTS, 1e-10),
        (beta_log_odds, exact_beta, BETA_POINTS, 1e-10),
        (normal_log_odds, exact_normal, NORMAL_POINTS, 1e-11),
        (gamma_log_density, exact_gamma_density, GAMMA_POINTS, 1e-12),
        (beta_log_density, exact_beta_density, BETA_POINTS, 1e-12),
    ],
    ids=["gamma", "beta", "normal", "gamma density", "beta density"],
)
def test_first_and_second_derivatives(function, exact, points, tolerance):
    check_derivatives(function, exact, points, tolerance)


def test_third_derivatives():
    points = np.array([[-0.7, -0.5], [1.0, 0.5], [0.0, 1.5]])
    third = jax.jacfwd(jax.hessian(lambda p: gamma_log_odds(jnp.exp(p[0]), p[1])[0]))
    for point, found in zip(points, np.asarray(quickly(jax.vmap(third))(points)), strict=True):
        for key, wanted in exact_partials(exact_gamma, point, 3).items():
            if len(key) == 3:
                assert_within(found[key], wanted[0], 1e-10 * max(abs(wanted[0]), 1))


def test_densities_at_every_size_of_shape():
    a, b, distance = grid(SHAPES, SHAPES, [-30.0, -1.0, 0.0, 0.2, 3.0])
    v = np.log(a / b) + distance * np.sqrt(1 / a + 1 / b)
    u = np.log(a) + distance / np.sqrt(1 + a)
    for function, exact, args, slope in [
        (gamma_log_density, exact_gamma_density, (a, u), np.abs(distance) * np.sqrt(a)),
        (beta_log_density, exact_beta_density, (a, b, v), np.abs(distance) * np.fmin(a, b) ** 0.5),
    ]:
        expected = tabulate(exact, *args)
        rounding = 4 * EPS * np.clip(np.abs(args[-1]), 1, 60) * slope
        assert_within(function(*args), expected, 1e-13 * np.fmax(np.abs(expected), 1) + rounding)


def test_the_inverse_undoes_the_derivatives_too():
    def round_trip(a, u):
        return gamma_from_log_odds(a, gamma_log_odds(a, u)[0])

    a, u = np.array([0.3, 2.0, 20.0]), np.array([-2.0, 1.0, 2.8])
    jet = quickly(lambda *args: jets.derivatives(round_trip, *args))(a, u)
    for key in [(0,), (1,), (0, 0), (1, 0), (1, 1)]:
        assert_within(jet.d[key], float(key == (1,)), 1e-10)


def test_gamma_past_overflow():
    np.testing.assert_array_equal(gamma_log_density(2.0, ENDS), [-np.inf, -np.inf, np.nan])
    assert gamma_log_odds(2.0, 1e10) == (np.inf, pytest.approx(1e10, rel=1e-15))
    assert quickly(jax.grad(lambda u: gamma_log_odds(2.0, u)[1]))(1e10) == 1


@pytest.mark.parametrize(
    ("forward", "inverse", "shapes"),
    [
        (gamma_log_odds, gamma_from_log_odds, [[[0.01], [0.7], [30.0]]]),
        (beta_log_odds, beta_from_log_odds, [[[0.01], [0.7], [30.0]], 2.5]),
        (normal_log_odds, normal_from_log_odds, []),
    ],
    ids=["gamma", "beta", "normal"],
)
def test_single_precision_to_the_ends_of_the_line(forward, inverse, shapes):
    shapes, w = map(np.float32, shapes), np.float32([-50.0, -1.0, 0.0, 3.0, 50.0, *ENDS])

    def round_trip(*shapes):
        point = inverse(*shapes, w)
        return point, *forward(*shapes, point)

    point, back, log_slope = map(np.asarray, quickly(round_trip)(*shapes))
    assert point.dtype == back.dtype == log_slope.dtype == np.float32
    np.testing.assert_array_equal(point[..., -3:], np.broadcast_to(ENDS, (*point.shape[:-1], 3)))
    np.testing.assert_allclose(back, np.broadcast_to(w, back.shape), rtol=1e-4, atol=1e-4)


def scaled_asinh(scale, x):
    return jnp.arcsinh(x / scale), -jnp.log(jnp.hypot(x, scale))


def cube(x):
    return x**3, jnp.log(3 * x * x)


def test_invert_finds_roots_of_any_size_from_any_guess():
    scale, target, guess = grid([1e-300, 1e-30, 1.0, 1e298], [-5.0, 0.5, 3.0], [0.0, -1e5, 1.0])
    found = quickly(partial(invert, scaled_asinh))(target, guess, scale)
    np.testing.assert_allclose(found, scale * np.sinh(target), rtol=1e-14)
    target = np.array([1e-300, -1e-20, 8.0, -1e300])
    np.testing.assert_allclose(
        quickly(partial(invert, cube))(target, 0.0), np.cbrt(target), rtol=1e-14
    )


def test_invert_leaves_neighbours_alone():
    solve = quickly(lambda target: invert(cube, target, 1.0))
    assert solve(np.array([2.0, 2.0, 2.0]))[0] == solve(np.array([2.0, np.nan, 1e-200]))[0]


def test_invert_never_invents_a_root():
    def undefined_past_three(x):
        return jnp.where(x > 3, jnp.nan, jnp.exp(x) + x), jnp.log1p(jnp.exp(x))

    found = quickly(partial(invert, undefined_past_three))(np.array([math.exp(2) + 2, 100.0]), -5.0)
    np.testing.assert_allclose(found, [2.0, np.nan], rtol=1e-14)
    beyond = quickly(partial(invert, scaled_asinh))(np.array([-800.0, 800.0]), 0.0, 4.0)
    np.testing.assert_array_equal(beyond, [-np.inf, np.inf])


def test_invert_is_differentiable_to_third_order():
    def root(p):
        return invert(
            lambda rate, x: (jnp.exp(rate * x), jnp.log(rate) + rate * x), p[0], 0.0, p[1]
        )

    def closed_form(p):
        return jnp.log(p[0]) / p[1]

    def derivatives(f):
        return quickly(lambda p: (jax.jacrev(jax.grad(f))(p), jax.jacfwd(jax.hessian(f))(p)))

    point = np.array([1.3, 0.8])
    for found, wanted in zip(
        derivatives(root)(point), derivatives(closed_form)(point), strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-12)
