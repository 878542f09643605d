"""What can be proven of d on one box.

Each residual is its tangent at the box's centre plus a bounded remainder. As ½e² ≥ λe - ½λ² for
any λ, each sensor's term lies above a plane. The sum of the m - q lowest planes is concave, and
below d by only the square of the box's size. So the part of the box where it is within the level
has its extreme points on the box's edges, and the values at the corners locate them.
"""

from math import cos, inf, pi, sin, sqrt

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.nonlinear.kernels.rows import (
    ROUNDING,
    Gradient,
    Point,
    Rows,
    beyond_margins,
    keep_largest,
    spread_gap,
    tangent,
)
from secest_ros.estimation.nonlinear.row_table import (
    ANGLE,
    ARM,
    CONTINUES,
    KIND,
    MARGIN,
    SHARE,
    SPREAD,
    TRUSTED,
    WEIGHT,
)
from secest_ros.jit import ZERO, inlined, routine

# A box is a line of numbers. No point of X in it is farther than REACH from ORIGIN. FIT is d at
# about its centre, SLACK about how far its bound is below d, and AXIS where to split it.
LOW, HIGH, ORIGIN, REACH, FIT, SLACK, AXIS, EXCESS, FIELDS = 0, 4, 8, 11, 12, 13, 14, 15, 16

# A sensor's line in `terms`: its plane at the centre and the rise to each face, its least and
# its central value, how much each axis costs its bound, and whether it is trusted.
_PLANE, _RISE, _LEAST, _CENTRAL, _COST, _TRUSTED, TERM_FIELDS = 0, 1, 5, 6, 7, 11, 12
# A margin softens a row as this share of it in noise would. That steers the splits, not the bounds.
_MARGIN_SOFTNESS = 0.25
# Over a wider half-angle, a mount's tangent says less than the circle that it stays on.
_WIDEST_TANGENT = 1.2

Scratch = tuple[Matrix, Vector, Matrix, Matrix]
"""`terms` (m by TERM_FIELDS), room for q values, the corners (16 by 5), and 4 by 4 more."""
Residual = tuple[float, float, float]
"""A row's residual at a box's centre, between two values that also allow for its remainder."""
Curvature = tuple[float, float, float, float, float]
"""What a turn and what a step add to a remainder; that step's length; the part of it that is the
mount's swing; and the distance to the anchor."""


@routine
def center_of(box: Vector) -> tuple[Point, Gradient]:
    """Return the centre of `box` (FIELDS,) and its four half-widths, in metres and radians."""
    x, y = 0.5 * (box[0] + box[HIGH]), 0.5 * (box[1] + box[HIGH + 1])
    z, angle = 0.5 * (box[2] + box[HIGH + 2]), 0.5 * (box[3] + box[HIGH + 3])
    half = (
        max(box[HIGH] - x, x - box[0]),
        max(box[HIGH + 1] - y, y - box[1]),
        max(box[HIGH + 2] - z, z - box[2]),
        max(box[HIGH + 3] - angle, angle - box[3]),
    )
    if angle == 0:
        return (x, y, z, angle, 1.0, 0.0), half
    return (x, y, z, angle, cos(angle), sin(angle)), half


@inlined
def _line_bounds(
    table: Matrix, row: int, center: Point, half: Gradient
) -> tuple[Residual, Gradient, Curvature]:
    """Bound one line's residual on a box. Also return its rise to each face of the box."""
    hx, hy, hz, turn = half
    sag, skew = 0.5 * turn * turn, turn * turn * turn / 6
    error, gradient, outward, distance, size = tangent(table, row, center)
    x, y, z, spin = gradient[0] * hx, gradient[1] * hy, gradient[2] * hz, gradient[3] * turn
    chord = table[row, ARM] * min(turn, 2.0)
    # The remainder is between -below and above.
    if table[row, KIND] == ANGLE:
        below = above = 0.0
        if abs(error) + turn > pi * (1 - 1e-9):
            spin, below, above = 0.0, turn, turn
    elif turn > _WIDEST_TANGENT:
        spin, below, above = 0.0, chord, chord
    else:
        below = max(outward, 0.0) * sag + abs(gradient[3]) * skew
        above = max(-outward, 0.0) * sag + abs(gradient[3]) * skew
    # For a step w from a distance r, ‖v + w‖ exceeds its tangent by 0 to min(‖w‖²/2r, 2‖w‖).
    step = sqrt(hx * hx + hy * hy + hz * hz) + chord
    bend = step / max(2 * distance, 0.5 * step + 1e-300)
    lost = ROUNDING * (size + (abs(x) + abs(y) + abs(z) + abs(spin)) + step)
    residual = error - below - lost, error, error + above + bend * step + lost
    return residual, (x, y, z, spin), (max(below, above), bend, step, chord, distance)


@routine
def _carried_bounds(
    table: Matrix, row: int, center: Point, half: Gradient
) -> tuple[Residual, Gradient, Curvature, float]:
    """Do as `_line_bounds` for the carried row that ends at this line, less its margin.

    Also return the weight by which the row steers the splits.
    """
    low = middle = high = gap = x = y = z = spin = swing = bend = step = chord = 0.0
    line = row
    while line == row or (line >= 0 and table[line, CONTINUES]):
        residual, rise, curvature = _line_bounds(table, line, center, half)
        share, spread, distance = table[line, SHARE], table[line, SPREAD], curvature[4]
        widest_gap = spread_gap(max(distance - curvature[2], 0.0), spread) * (1 + ROUNDING)
        low, high = low + share * residual[0], high + share * (residual[2] + widest_gap)
        middle, gap = middle + share * residual[1], gap + share * spread_gap(distance, spread)
        x, y = x + share * rise[0], y + share * rise[1]
        z, spin = z + share * rise[2], spin + share * rise[3]
        swing, bend = swing + share * curvature[0], bend + share * curvature[1]
        step, chord = step + share * curvature[2], chord + share * curvature[3]
        line -= 1
    margin = table[row, MARGIN] * (1 + ROUNDING)
    # A row that is within its margin all over the box needs no split.
    within = max(high, -low) + abs(x) + abs(y) + abs(z) + abs(spin) < margin
    steering = 0.0 if within else 1 / (1 / table[row, WEIGHT] + _MARGIN_SOFTNESS * margin)
    beyond = low - margin, beyond_margins(middle, margin + gap, margin), high + margin
    return beyond, (x, y, z, spin), (swing, bend, step, chord, 0.0), steering


@routine
def bound_term(rows: Rows, sensor: int, center: Point, half: Gradient, term: Vector) -> float:
    """Return the least that the term of `sensor` in `rows` can be on a box.

    The box has this `center` and the half-widths `half`. `term` (TERM_FIELDS,) gets the sensor's
    plane and costs.
    """
    table, starts, _ = rows
    hx, hy, hz, _ = half
    diagonal = sqrt(hx * hx + hy * hy + hz * hz)
    plane = least = central = bent = swung = 0.0
    rise_x = rise_y = rise_z = rise_turn = cost_x = cost_y = cost_z = cost_turn = 0.0
    for row in range(starts[sensor], starts[sensor + 1]):
        weight = steering = table[row, WEIGHT]
        if not table[row, SHARE]:
            residual, rise, curvature = _line_bounds(table, row, center, half)
        elif not table[row, CONTINUES]:
            residual, rise, curvature, steering = _carried_bounds(table, row, center, half)
        else:
            continue
        (low, error, high), (x, y, z, spin) = residual, rise
        swing, bend, step, chord, _ = curvature
        spread = abs(x) + abs(y) + abs(z) + abs(spin)
        multiplier = weight * (low if low > 0 else min(high, 0.0))
        least += 0.5 * max(abs(multiplier) - weight * spread, 0.0) ** 2
        plane += 0.5 * multiplier * multiplier
        central += 0.5 * (weight * error) ** 2
        rise_x, rise_y = rise_x + multiplier * (weight * x), rise_y + multiplier * (weight * y)
        rise_z += multiplier * (weight * z)
        rise_turn += multiplier * (weight * spin)
        x, y, z, spin = steering * x, steering * y, steering * z, steering * spin
        cost_x, cost_y = cost_x + x * x, cost_y + y * y
        cost_z, cost_turn = cost_z + z * z, cost_turn + spin * spin
        force = steering * (steering * (abs(error) + swing + bend * step) + 1)
        bent += force * bend
        swung += force * (swing + bend * chord)
    rises = abs(rise_x) + abs(rise_y) + abs(rise_z) + abs(rise_turn)
    term[_PLANE], term[_LEAST], term[_CENTRAL] = plane - 1e-11 * (plane + rises), least, central
    term[_RISE], term[_RISE + 1] = rise_x, rise_y
    term[_RISE + 2], term[_RISE + 3] = rise_z, rise_turn
    bent /= diagonal + 1e-100
    term[_COST], term[_COST + 1] = cost_x + bent * hx * hx, cost_y + bent * hy * hy
    term[_COST + 2], term[_COST + 3] = cost_z + bent * hz * hz, cost_turn + swung
    term[_TRUSTED] = table[starts[sensor], TRUSTED]
    return least


@inlined
def _trimmed(terms: Matrix, field: int, count: int, spare: int, largest: Vector) -> float:
    """Sum a field over `count` sensors but for the `spare` largest of the untrusted ones."""
    for place in range(spare):
        largest[place] = -inf
    first = int(count > 0 and terms[0, _TRUSTED] > 0)
    total = terms[0, field] if first else 0.0
    for sensor in range(first, count):
        dropped = keep_largest(largest, spare, terms[sensor, field])
        total += dropped if sensor >= first + spare else 0.0
    return float(total)


@routine
def _corner_values(scratch: Scratch, half: Gradient, count: int, spare: int) -> int:
    """List the corners, as signs and then the bound on d there. Return how many there are."""
    terms, largest, corners, _ = scratch
    size = 1
    for axis in range(4):
        corners[0, axis] = -1.0 if half[axis] > 0 else 0.0
    for axis in range(4):
        if half[axis] > 0:
            for corner in range(size):
                for j in range(4):
                    corners[size + corner, j] = 1.0 if j == axis else corners[corner, j]
            size *= 2
    for corner in range(size):
        x, y, z, turn = (
            corners[corner, 0],
            corners[corner, 1],
            corners[corner, 2],
            corners[corner, 3],
        )
        for sensor in range(count):
            terms[sensor, _LEAST] = (
                terms[sensor, _PLANE]
                + (x * terms[sensor, _RISE] + y * terms[sensor, _RISE + 1])
                + (z * terms[sensor, _RISE + 2] + turn * terms[sensor, _RISE + 3])
            )
        corners[corner, 4] = _trimmed(terms, _LEAST, count, spare, largest)
    return size


@routine
def _shrink(box: Vector, scratch: Scratch, size: int, level: float) -> bool:
    """Shrink the box to the corners and parts of edges within the level, and set its REACH."""
    corners, ends = scratch[2], scratch[3]
    center, half = center_of(box)
    for axis in range(4):
        ends[0, axis], ends[1, axis] = inf, -inf
    farthest = -1.0
    for corner in range(size):
        value = corners[corner, 4]
        if value > level:
            continue
        bit = ZERO
        while bit < size:
            other = corner ^ bit
            if bit == 0 or corners[other, 4] > level:
                # A concave function lies above its chord, so it passes the level no later.
                share = (level - value) / (corners[other, 4] - value) if bit else 0.0
                square = 0.0
                for axis in range(4):
                    sign = corners[corner, axis]
                    offset = half[axis] * (sign + share * (corners[other, axis] - sign))
                    ends[0, axis] = min(ends[0, axis], offset)
                    ends[1, axis] = max(ends[1, axis], offset)
                    if axis < 3:
                        square += (center[axis] - box[ORIGIN + axis] + offset) ** 2
                farthest = max(farthest, square)
            bit = max(1, 2 * bit)
    if farthest < 0:
        return False
    box[REACH] = sqrt(farthest) + ROUNDING * (half[0] + half[1] + half[2])
    for axis in range(4):
        lost = ROUNDING * (abs(center[axis]) + half[axis])
        box[LOW + axis] = max(box[LOW + axis], center[axis] + ends[0, axis] - lost)
        box[HIGH + axis] = min(box[HIGH + axis], center[axis] + ends[1, axis] + lost)
    return True


@routine
def examine(rows: Rows, level: float, box: Vector, scales: Vector, scratch: Scratch) -> bool:
    """Return False if `box` holds no point of X(`level`). Else shrink it and fill its fields.

    X is that of `rows`, and `scratch` is overwritten. An axis that the sensors hardly see is split
    once it is wide beside its entry in `scales` (4,).
    """
    terms, largest = scratch[0], scratch[1]
    center, half = center_of(box)
    count, spare = ZERO, rows[2]
    for sensor in range(len(rows[1]) - 1):
        # A sensor that alone exceeds the level must be left out, so a huge lie enters no sum.
        if bound_term(rows, sensor, center, half, terms[count]) > level:
            spare -= 1
            if spare < 0 or terms[count, _TRUSTED]:
                return False
        else:
            count += 1
    if _trimmed(terms, _LEAST, count, spare, largest) > level:
        return False
    if not _shrink(box, scratch, _corner_values(scratch, half, count, spare), level):
        return False
    box[FIT] = _trimmed(terms, _CENTRAL, count, spare, largest)
    box[SLACK], box[AXIS], highest = 0.0, 0.0, 0.0
    for axis in range(4):
        if half[axis] > 0:
            width = 0.5 * (box[HIGH + axis] - box[LOW + axis])
            cost = 0.0
            for sensor in range(count):
                cost += terms[sensor, _COST + axis]
            cost *= (width / half[axis]) ** 2
            box[SLACK] += 0.5 * cost
            cost += 0.1 * level * (width / scales[axis]) ** 2
            if cost > highest:
                box[AXIS], highest = axis, cost
    return True
