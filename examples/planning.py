"""How long to run a life test, and on how many units: 100,000 simulated fits inside one `jit`."""

import jax
import jax.numpy as jnp
import numpy as np
from _common import note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)
replicates = 200 if args.quick else 4000

# A planner's best guess, in hours. The test should pin the B10 life within a factor of 1.5.
TRUTH, FACTOR = jl.Weibull(shape=2.0, scale=1000.0), 1.5
SIZES, HOURS = np.array([20, 40, 60, 80, 100]), np.array([400.0, 600.0, 800.0, 1200.0, 2000.0])
B10 = float(TRUTH.ppf(0.1))


def succeeds(key: jax.Array, units: jax.Array, hours: jax.Array) -> jax.Array:
    """Whether one test of this plan estimates B10 closely enough."""
    life = TRUTH.sample(int(SIZES.max()), seed=key)
    # Shapes are fixed under jit, so units that are not on test get a count of 0.
    on_test = jnp.where(jnp.arange(len(life)) < units, 1.0, 0.0)
    found = jl.mle(
        "weibull", jl.Sample(jnp.minimum(life, hours), event=life < hours, count=on_test)
    )
    return found.converged & (jnp.abs(jnp.log(found.dist.ppf(0.1) / B10)) < np.log(FACTOR))


@jax.jit
def chances(keys: jax.Array, plans: tuple[jax.Array, jax.Array]) -> jax.Array:
    """Every plan is tried on the same lives, which sharpens the comparison."""
    return jax.lax.map(lambda plan: jax.vmap(lambda key: succeeds(key, *plan))(keys).mean(), plans)


units, hours = (grid.ravel() for grid in np.meshgrid(SIZES, HOURS, indexing="ij"))
chance = np.asarray(chances(jax.random.split(jax.random.key(0), replicates), (units, hours)))
by_size = chance.reshape(len(SIZES), -1)
table(
    f"Chance that B10 is within a factor of {FACTOR}, from {chance.size * replicates:,} fits",
    ["units", *(f"{each:.0f} h" for each in HOURS)],
    [[size, *(f"{each:.3f}" for each in row)] for size, row in zip(SIZES, by_size, strict=True)],
)
cheapest = np.where(chance >= 0.95, units * hours, np.inf).argmin()
note(f"""The fewest rig hours that give a 95% chance: {units[cheapest]} units for
    {hours[cheapest]:.0f} hours. For an early life such as B10, units are worth more than time.""")

figure, (ax,) = panels(1, 1)
ax.plot(HOURS, by_size.T, "o-", label=[f"{size} units" for size in SIZES])
ax.set(xlabel="Length of the test, in hours", ylabel="Chance")
ax.legend(frameon=False)
retitle(ax, f"B10 within a factor of {FACTOR}")
save(figure, args.output / "planning.png")
