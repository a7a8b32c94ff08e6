"""A new family from one formula, taken through a fit, a comparison and a simulation table."""

import jax.numpy as jnp
from _common import options, save

import jaxlife as jl

args = options(__doc__)

# Chen's family has a bathtub hazard when its shape is below 1.
Chen = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape), name="Chen")

devices = jl.datasets.load("aarset")
fit = jl.fit(Chen, devices)
print(fit, end="\n\n")

rivals = ["weibull", "ge"] if args.quick else ["exponential", "weibull", "ge", "gompertz", "gamma"]
print(jl.compare(devices, [Chen, *rivals]), end="\n\n")

methods, replicates = (["mle"], 200) if args.quick else (["mle", "spacings"], 2000)
print(jl.simulate(fit.dist, n=[25, 50], replicates=replicates, methods=methods, seed=0))

save(fit.plot(), args.output / "new_family.png")
