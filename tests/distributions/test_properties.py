"""Moments, entropies, residual life, hazard shapes and sums."""

import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxlife as jl
from tests import references

CASES = references.read("values")
CASES = [case for case in CASES if "properties" in case]
inf, nan = math.inf, math.nan


def weibull(shape, scale=1.0):
    """A Weibull distribution that has no closed forms to fall back on."""
    return jl.family("ew", power=1.0, shape=shape, scale=scale)


def generic_moment(dist, r):
    return dist.pwm(r, 0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["family"])
def test_reference_values(case):
    dist = jl.family(case["family"], **case["params"])
    median = case["properties"]["median"]
    # The second of five has density 20 F (1 - F)³ f.
    second_of_five = 20 * dist.pwm(1, [1, 2, 3, 4]) @ [1, -3, 3, -1]
    found = {
        "mean": dist.mean(),
        "var": dist.var(),
        "skewness": dist.skewness(),
        "kurtosis": dist.kurtosis(),
        "median": median * dist.cdf(median) / 0.5,
        "entropy": dist.entropy(),
        "renyi_entropy(1.2)": dist.renyi_entropy(1.2),
        "mean_residual_life_at_median": dist.mean_residual_life(median),
        "mean_past_life_at_median": dist.mean_past_life(median),
        "mean_deviation_about_mean": dist.mean_deviation(),
        "mgf_at_minus_1": dist.mgf(-1),
        "pwm_x_times_cdf_squared": dist.pwm(1, 2),
        "mean_of_2nd_of_5": second_of_five,
    }
    assert found == pytest.approx(case["properties"], rel=1e-10, abs=0)
    if case["family"] == "ge":
        assert dist.median() == pytest.approx(median, rel=1e-12)


@pytest.mark.parametrize("name", ["weibull", "gamma", "lognormal", "loglogistic", "frechet"])
def test_closed_forms_match_the_quadrature(name):
    dist = jl.family(name, shape=[[0.3], [1.0], [2.0], [2.001], [3.5]], scale=2.0)
    orders = [-2, -1, -0.2, 0, 0.5, 1, 2, 4]
    assert_allclose(dist.moment(orders), generic_moment(dist, orders), rtol=1e-10)


def test_exponential_by_hand():
    dist = jl.Exponential(scale=2.0)
    assert_allclose(dist.moment([-1, 0.5, 3]), [inf, math.sqrt(math.pi / 2), 48])
    assert_allclose([dist.cumulant(r) for r in range(1, 7)], [2, 4, 16, 96, 768, 7680], rtol=1e-11)
    assert_allclose([dist.central_moment(r) for r in range(5)], [1, 0, 4, 16, 144], rtol=1e-12)
    assert_allclose(dist.lmoments(5), [2, 1, 1 / 3, 1 / 6, 1 / 10], rtol=1e-12)
    assert_allclose(dist.mean_deviation("median"), 2 * math.log(2), rtol=1e-12)
    assert_allclose(dist.mean_deviation([-1, 0]), [3, 2], rtol=1e-12)
    assert_allclose(dist.residual_moment(2, [0, 1, 500]), 8, rtol=1e-11)
    assert_allclose(dist.mean_residual_life([-1, inf, nan]), [3, nan, nan], rtol=1e-12)
    assert_allclose(dist.mean_past_life([0, 1e-30, 1e3, inf]), [nan, 5e-31, 998, inf], rtol=1e-11)
    assert_allclose(dist.past_moment(2, 2.0), 4 * (1 - 2 / math.e) / (1 - 1 / math.e), rtol=1e-12)
    partial = dist.incomplete_moment(2, [0, 3, inf])
    assert_allclose(partial, [0, 8 * special.gammainc(3, 1.5), 8], rtol=1e-12)
    orders = np.array([0.2, 1 - 1e-7, 1 + 2e-5, 30])
    assert_allclose(dist.renyi_entropy(orders), np.log(2) + np.log(orders) / (orders - 1), 1e-9)
    assert_allclose(dist.renyi_entropy([-1, 0, 1]), [nan, inf, 1 + math.log(2)], rtol=1e-12)


@pytest.mark.parametrize("shape", [0.05, 0.5, 40.0, 1e5])
@pytest.mark.parametrize("scale", [1e-60, 3.0])
def test_infinite_densities_and_narrow_peaks(shape, scale):
    with mp.workdps(60):
        m1, m2, m3 = (mp.gamma(1 + mp.mpf(r) / shape) for r in (1, 2, 3))
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5
        expected = [float(x) for x in (scale * m1, scale * mp.sqrt(m2 - m1**2), skewness)]
    dist = weibull(shape, scale)
    assert_allclose([dist.mean(), dist.std(), dist.skewness()], expected, rtol=1e-7)


def test_two_separate_peaks():
    shape = 0.01  # half the mass lies near z = shape, and the rest near 1 / shape
    expected = mp.quad(lambda z: mp.exp(-mp.exp(shape * (z - 1 / z))), [0, 0.01, 1, 100, 300, 800])
    assert_allclose(jl.FlexibleWeibull(shape=shape, scale=1).mean(), float(expected), rtol=1e-9)


@pytest.mark.parametrize("shape", [0.4, 1.0, 6.0])
def test_mean_residual_life_far_in_the_tail(shape):
    hazards = -np.log([1e-12, 1e-80])
    expected = [float(mp.exp(h) * mp.gammainc(1 / shape, h) / shape) for h in hazards]
    assert_allclose(weibull(shape).mean_residual_life(hazards ** (1 / shape)), expected, 1e-10)


def test_moments_that_do_not_exist():
    loglogistic = jl.LogLogistic(shape=[0.5, 1.0, 1 + 1e-6], scale=1.0)
    angle = np.pi / loglogistic.shape[-1]
    assert_allclose(generic_moment(loglogistic, 1), [inf, inf, angle / np.sin(angle)], rtol=1e-7)
    assert_array_equal(loglogistic.mean_residual_life(2.0)[:2], inf)
    assert_array_equal(loglogistic.mean_deviation()[:2], inf)
    assert_array_equal(loglogistic.lmoments(3)[:2], inf)
    assert np.isfinite(loglogistic.mean_past_life(2.0)).all()
    frechet = jl.Frechet(shape=[0.9, 2.0, 3.0, 4.5], scale=1.0)
    reference = stats.invweibull(4.5)
    assert_allclose(frechet.var(), [inf, inf, stats.invweibull(3).var(), reference.var()])
    assert_allclose(frechet.skewness(), [nan, nan, inf, reference.stats("s")])
    assert_allclose(frechet.kurtosis(), [nan, nan, inf, reference.stats("k")])
    # The tail's exponent is shape times hazard_ratio.
    burr = jl.ProportionalHazards(jl.LogLogistic(shape=4.0, scale=1.0), hazard_ratio=[0.25, 0.3])
    assert_allclose(burr.mean(), [inf, stats.burr12(4, 0.3).mean()], rtol=1e-10)


def test_mgf_and_its_radius():
    gamma = jl.Gamma(shape=[[0.5], [3.0]], scale=2.0)
    t = np.array([-1e6, 0, 0.3, 0.49999])
    assert_allclose(gamma.mgf(t), (1 - 2 * t) ** -gamma.shape, rtol=1e-9)
    assert_array_equal(gamma.mgf([0.5, 0.50001, 9]), inf)
    assert_allclose(weibull([0.5, 0.9999, 1.0]).mgf(0.01), [inf, inf, 1 / 0.99], rtol=1e-12)
    assert_array_equal(jl.LogNormal(shape=[1e-3, 1.0], scale=1.0).mgf(1e-6), inf)
    rayleigh = 1 + 5 * math.sqrt(math.pi) * math.exp(25) * special.erfc(-5)
    assert_allclose(weibull(2.0).mgf(10), rayleigh, rtol=1e-10)


def test_renyi_integrals_that_diverge():
    shape = 0.51
    finite = -np.log(
        special.gamma(2 * shape - 1) / 2 ** (2 * shape - 1) / special.gamma(shape) ** 2
    )
    assert_allclose(
        jl.Gamma(shape=[0.3, 0.5, shape], scale=1).renyi_entropy(2), [-inf, -inf, finite]
    )
    assert jl.LogLogistic(shape=1.0, scale=1.0).renyi_entropy(0.5) == inf


def test_restricted_supports():
    shifted, base = jl.Shifted(jl.Weibull(shape=0.4, scale=2.0), loc=5.0), stats.weibull_min(0.4)
    found = [shifted.mean(), shifted.var(), shifted.entropy(), shifted.mean_residual_life(1.0)]
    mean = 5 + 2 * base.mean()
    assert_allclose(found, [mean, 4 * base.var(), base.entropy() + np.log(2), mean - 1], rtol=1e-10)
    assert (shifted.mode(), shifted.hazard_shape()) == (5.0, "decreasing")
    assert shifted.renyi_entropy(2) == -inf
    cut = jl.Truncated(jl.Exponential(scale=1.0), lower=1.0, upper=3.0)
    reference = stats.truncexpon(2, loc=1)
    found = [cut.mean(), cut.var(), cut.entropy(), cut.mode()]
    assert_allclose(found, [reference.mean(), reference.var(), reference.entropy(), 1], rtol=1e-10)
    assert_allclose(cut.mgf(1.0), reference.expect(np.exp), rtol=1e-10)
    assert cut.hazard_shape() == "increasing"


def test_mode():
    shape = np.array([1.01, 2.0, 300.0])
    assert_allclose(weibull(shape, 3.0).mode(), 3 * (1 - 1 / shape) ** (1 / shape), rtol=1e-8)
    assert_array_equal(weibull([0.5, 0.999, 1.0]).mode(), 0)


@pytest.mark.parametrize(("name", "extra"), [("enh", {}), ("egnh", {"hazard_ratio": 1.7})])
def test_monotone_hazards_of_the_nh_families(name, extra):
    above, below = np.array([1.02, 1.5, 6.0]), np.array([0.1, 0.6, 0.98])
    for values, expected in ((above, "increasing"), (below, "decreasing")):
        dist = jl.family(name, shape=values, power=values[:, None], scale=2.0, **extra)
        assert (dist.hazard_shape() == expected).all()


def ewp_log_hazard(x, theta, power, shape):
    weibull_cdf = -mp.expm1(-(x**shape))
    sf = lambda x: mp.exp(theta) - mp.exp(theta * (-mp.expm1(-(x**shape))) ** power)  # noqa: E731
    density = weibull_cdf ** (power - 1) * x ** (shape - 1)
    return mp.log(density / sf(x)) - x**shape + theta * weibull_cdf**power


@pytest.mark.parametrize(
    ("theta", "power", "shape", "expected"),
    [
        (1.0, 2.0, 2.0, "increasing"),
        (0.5, 0.5, 0.5, "decreasing"),
        (1.0, 0.2, 2.0, "bathtub"),
        (1.0, 5.0, 0.5, "upside-down bathtub"),
        (6.0, 1.0, 0.7, "decreasing-increasing-decreasing"),
    ],
)
def test_hazard_shapes_of_ewp(theta, power, shape, expected):
    found = jl.family("ewp", theta=theta, power=power, shape=shape, scale=1.0).hazard_shape()
    assert found == expected and str(found) == found.name and found in {expected}
    assert len(found.turning_points) == ("bathtub" in expected or expected.count("-"))
    for point in found.turning_points:
        with mp.workdps(40):
            slope = lambda x: mp.diff(lambda y: ewp_log_hazard(y, theta, power, shape), x)  # noqa: E731
            exact = mp.findroot(slope, (0.9 * point, 1.1 * point), solver="anderson")
        assert point == pytest.approx(float(exact), rel=1e-7)


def test_hazard_shapes_of_bwg_and_a_constant():
    dist = jl.family("bwg", a=[0.2, 5.0], b=1.0, theta=0.1, shape=[2.0, 0.5], scale=1.0)
    assert dist.hazard_shape().tolist() == ["bathtub", "upside-down bathtub"]
    assert weibull(1.0, 7.0).hazard_shape() == "constant"


def test_order_statistics():
    dist = jl.Exponential(scale=2.0).order_statistic([1, 3, 5], 5)
    gaps = 2 / np.arange(5, 0, -1)
    assert_allclose(dist.mean(), np.cumsum(gaps)[::2], rtol=1e-11)
    assert_allclose(dist.var(), np.cumsum(gaps**2)[::2], rtol=1e-11)


def test_sums_of_exponentials_are_gamma():
    n = 200
    total, reference = jl.Weibull(shape=1.0, scale=2.0).sum_of(n), stats.gamma(n, scale=2.0)
    shares = np.array([1e-80, 1e-12, 0.01, 0.5])
    x = np.r_[reference.ppf(shares), reference.isf(shares)]
    assert_allclose(total.cdf(x), reference.cdf(x), rtol=1e-6)
    assert_allclose(total.sf(x), reference.sf(x), rtol=1e-6)
    assert_allclose([total.var(), total.skewness()], reference.stats("vs"), rtol=1e-10)
    assert jl.Exponential(scale=2.0).sum_of(n) == jl.Gamma(shape=n, scale=2.0)


def test_sums_of_ge_against_the_closed_mgf():
    power, t = np.array([0.3, 2.5]), np.array([[-3.0], [-0.2], [0.3]])
    one = special.gamma(power + 1) * special.gamma(1 - 2 * t) / special.gamma(power + 1 - 2 * t)
    total = jl.family("ge", power=power, scale=2.0).sum_of(5)
    assert_allclose(total.mgf(t), one**5, rtol=1e-10)
    # Through the convolved distribution, which the product above never touches.
    assert_allclose(jl.Distribution.mgf(total, t), one**5, rtol=1e-6)


def test_sums_with_heavy_tails():
    total, one = jl.LogLogistic(shape=[1.0, 1.5], scale=1.0).sum_of(2), stats.fisk(1.5)
    assert_allclose(total.moment(1), [inf, 2 * one.mean()], rtol=1e-6)


def test_sums_with_traced_parameters():
    def logpdf(scale):
        return jl.Weibull(shape=1.0, scale=scale).sum_of(2).logpdf(3.0)

    with jax.enable_x64(True):
        value, slope = jax.jit(lambda scale: jax.jvp(logpdf, (scale,), (1.0,)))(2.0)
    assert_allclose([value, slope], [stats.gamma(2, scale=2).logpdf(3), -0.25], rtol=1e-6)


def test_properties_under_jit_vmap_and_grad():
    def properties(shape, scale):
        dist = jl.Weibull(shape=shape, scale=scale)
        found = [dist.var(), dist.renyi_entropy(1.5), dist.mean_residual_life(1.0), dist.mgf(-1.0)]
        return [*found, dist.lmoments(3)[..., 2]]

    def total(shape, scale):
        return sum(properties(shape, scale))

    shape, step = np.array([0.7, 2.5]), 1e-5
    with jax.enable_x64(True):
        value, slope = jax.jit(jax.vmap(jax.value_and_grad(total), (0, None)))(shape, 2.0)
    assert_allclose(value, total(shape, 2.0), rtol=1e-12)
    assert_allclose(slope, (total(shape + step, 2.0) - total(shape - step, 2.0)) / 2 / step, 1e-7)


def test_single_precision_and_bad_traced_parameters():
    with jax.enable_x64(False):
        found = jax.jit(lambda shape: jl.Frechet(shape=shape, scale=1.0).var())(
            jnp.array([-1.0, 2.0, 5.0])
        )
    assert found.dtype == jnp.float32
    assert_allclose(found, [nan, inf, stats.invweibull(5).var()], rtol=1e-5)


@pytest.mark.parametrize("least", [0.05, 1.0])
def test_large_batches(least):
    shape = np.linspace(least, 9, 1500).reshape(3, -1)
    dist = weibull(shape)
    mean, second = special.gamma(1 + 1 / shape), special.gamma(1 + 2 / shape)
    assert_allclose([dist.mean(), dist.var()], [mean, second - mean**2], rtol=1e-8)
    assert dist.lmoments(2).shape == (3, 500, 2)
    assert weibull(np.ones(0)).var().shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.central_moment(1.5), "whole number"),
        (lambda d: d.cumulant(0), "whole number"),
        (lambda d: d.lmoments(0), "whole number"),
        (lambda d: d.sum_of(0), "whole number"),
        (lambda d: d.sum_of(10**6), "at most"),
        (lambda d: d.order_statistic(6, 5), "1 <= r <= n"),
        (lambda d: d.mean_deviation("mode"), "about must be"),
        (lambda d: d.replace(shape=None).var(), "is a family"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(weibull(2.0))


def test_stress_and_strength():
    strength, stress = jl.LogNormal(0.01, [1.0, 40.0, 1e-3]), jl.LogNormal(0.6, 2.0)
    expected = stats.norm.cdf(np.log(strength.scale / 2) / np.hypot(0.01, 0.6))
    assert_allclose(strength.exceeds(stress), expected, rtol=1e-8)
    assert_allclose(stress.exceeds(strength)[:2], 1 - expected[:2], rtol=1e-8)
    lasting = jl.Cure(jl.Exponential(3.0), cure=0.2)
    assert lasting.exceeds(jl.Exponential(1.0)) == pytest.approx(0.2 + 0.8 * 0.75)
