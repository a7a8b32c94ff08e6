"""The calls behind the fits of format 2 and the checkpoints that release 77999e9 wrote."""

import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from tests.release.samples import lives

ROW, LIFE, OTHER = np.arange(60), lives(60), lives(60, step=0.414214)
LOAD, LOT = 1 + ROW % 5 / 2, np.array(["b", "a", "c"])[ROW % 3]
WEAR = 4 * LIFE**0.4
FIRST = np.minimum(WEAR, OTHER)
# Known, masked and missing.
MODE = np.choose(
    ROW % 10 // 4 * (ROW % 2), [np.where(WEAR < OTHER, "wear", "shock"), "", "wear|shock"]
)
Steps = jl.custom(
    cumulative_hazard=lambda x, early, late: (
        early * jnp.minimum(x, 8) + late * jnp.maximum(x - 8, 0)
    ),
    name="Steps",
)


def stopped(times, end=15.0, **columns):
    return jl.Sample(np.minimum(times, end), event=times < end, **columns)


# A family, its data, and the options of `jl.fit`.
FITS = {
    "mixture": (
        jl.Mixture(weak=jl.Exponential(), main=jl.Weibull(shape=4.0)),
        jl.Sample(np.where(ROW % 3, 10 * WEAR, OTHER)),
        {"search": "local"},
    ),
    "modes": (
        jl.Competing(wear=jl.Weibull(), shock=jl.Exponential()),
        stopped(FIRST, 11.0, mode=MODE),
        {"search": "local"},
    ),
    "factors": (
        jl.Weibull(scale="log(load) + lot + factor(shift)").replace(**{"scale:log(load)": -1.0}),
        stopped(
            LIFE / LOAD,
            8.0,
            covariates={"load": LOAD, "lot": LOT, "shift": ROW % 2, "unused": [None, 1] * 30},
        ),
        {},
    ),
    "weights_and_clusters": (
        "weibull",
        stopped(LIFE, weight=1 + ROW % 4 / 2, cluster=[f"site {row // 5}" for row in ROW]),
        {},
    ),
    "sandwich": ("weibull", stopped(LIFE), {"information": "sandwich", "search": "broad"}),
    "cure": (
        jl.Cure(jl.Weibull()),
        stopped(np.where(ROW % 3, LIFE, 99), 40.0),
        {"search": "local"},
    ),
    "generalized_gamma": ("generalized_gamma", jl.Sample(LIFE), {"search": "local"}),
    "inverse_gaussian": ("inverse_gaussian", jl.Sample(LIFE), {"search": "local"}),
    "birnbaum_saunders": ("birnbaum_saunders", jl.Sample(LIFE), {"search": "local"}),
    "pareto": ("pareto", jl.Sample(LIFE), {}),
    "proportional_odds": (
        jl.ProportionalOdds(jl.LogNormal(shape=1.0)),
        jl.Sample(LIFE),
        {"search": "local"},
    ),
    # The same calls mean other models today.
    "mixture_that_ignored_modes": (
        jl.Mixture(wear=jl.Weibull(shape=4.0), shock=jl.Exponential()),
        jl.Sample(np.where(ROW % 3, 10 * WEAR, OTHER), mode=np.where(ROW % 2, "wear", "shock")),
        {"search": "local"},
    ),
    "one_slope_for_truth_values": (
        jl.Weibull(scale="flag:load"),
        jl.Sample(LIFE / LOAD, covariates={"load": LOAD, "flag": ROW % 2 == 1}),
        {},
    ),
    "step_at_a_failure": (Steps, jl.Sample(np.ceil(LIFE)), {"search": "local"}),
}
LOAD_OPTIONS = {"step_at_a_failure": {"family": Steps}}
# The wording may change, but not what it tells.
MESSAGES = {
    "weights_and_clusters": ["sandwich"],
    "sandwich": ["sandwich"],
    "pareto": ["first failure"],
}

# The arguments of `jl.simulate`. None names a search, as most users' calls do not.
STUDIES = {
    "broad": {"dist": jl.family("ge", power=2.0, scale=10.0), "n": [20, 50], "replicates": 6},
    "covariates": {
        "dist": [
            jl.Weibull(2.0, "x").replace(**{"scale:intercept": 1.0, "scale:x": slope})
            for slope in (0.5, -0.5)
        ],
        "covariates": {"x": LOAD - 2},
        "replicates": 6,
        "seed": 2,
        "censoring": jl.TypeI(4.0),
    },
    "parts": {
        "dist": jl.Mixture(a=jl.Exponential(1.0), b=jl.Exponential(100.0), weights={"a": 0.4}),
        "n": [50, 60],
        "replicates": 6,
        "seed": 4,
    },
}
# What a call must add today, to go on with one of those.
RESUME_OPTIONS = {}
