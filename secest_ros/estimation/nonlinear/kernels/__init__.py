"""The compiled parts of the search. A point is always (x, y, z, θ); unused ones stay at 0."""
