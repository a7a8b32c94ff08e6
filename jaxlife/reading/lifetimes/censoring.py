"""Open the ends of each row's interval as its mark says, and refuse contradictions."""

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.reading.cells.grid import Roles, main_column
from jaxlife.reading.cells.marks import FAILED, INTERVAL, LEFT, RIGHT
from jaxlife.reading.roles import names


def apply_marks(
    arrays: dict[str, Floats], kinds: Indices, roles: Roles, role: str, notes: list[str]
) -> None:
    """Change the lower and upper ends to agree with the column of marks in `role`."""
    lower, upper, main = arrays["lower"], arrays["upper"], main_column(roles)
    right, left, exact = kinds == RIGHT, kinds == LEFT, lower == upper
    if role in ("event", "censored"):
        if "lower" in roles:
            lower, upper = _with_lone_times(lower, upper, kinds, roles)
        is_bounded = right & (lower < upper) & (upper < np.inf)
        if is_bounded.any() and exact.any() and (right != exact).all():
            notes.append(
                f"The marks in {roles.get(role, main).label} only tell exact times from the rest."
            )
            return
        main.refuse(is_bounded, "says that the unit failed, but the event is censored")
        is_failed = ~right & ~(left & ("lower" in roles))
        gap = "is the time of a failure; fill it in, or delete the row"
        main.refuse(is_failed & (upper == np.inf) & main.missing, gap)
        main.refuse(is_failed & (upper == np.inf), "says censored, but the event is a failure")
    is_interval = (lower > 0) & (lower < upper) & (upper < np.inf)
    main.refuse(left & is_interval, "ends an interval, but the row is left-censored")
    main.refuse((kinds == INTERVAL) & exact, "is one time, but an interval needs two ends")
    # The limit may stand as the only end, or beside an event of 0 that means "not seen".
    arrays["upper"] = np.where(right, np.inf, np.where(left & (upper == np.inf), lower, upper))
    arrays["lower"] = np.where(left, 0.0, lower)


def _with_lone_times(
    lower: Floats, upper: Floats, kinds: Indices, roles: Roles
) -> tuple[Floats, Floats]:
    """A row that needs one time may have it in either column."""
    right, exact = kinds == RIGHT, lower == upper
    # Weibull++ ends a suspension in the column of end times.
    is_end_time = (names.usual_role(roles["upper"].name) or ("", 0))[0] == "time"
    if is_end_time or not (exact.any() and (right != exact).all()):
        is_at_end = right & (upper < np.inf) & (is_end_time | roles["lower"].missing)
        lower = np.where(is_at_end, upper, lower)
    # Where intervals have a mark of their own, a plain failure is exact.
    if (kinds == INTERVAL).any():
        failed = kinds == FAILED
        upper = np.where(failed & roles["upper"].missing, lower, upper)
        lower = np.where(failed & roles["lower"].missing, upper, lower)
    return lower, upper
