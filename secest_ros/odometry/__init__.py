"""Carrying past samples to the present by odometry. docs/odometry.md has the method and its proof.

Each tick goes through the files in this order:

    chain → archive → blocks → carried_solver

`dead_reckoning` ties them together, and is all that `fusion` calls.
"""
