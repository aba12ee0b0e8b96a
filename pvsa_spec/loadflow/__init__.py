"""Steady states: one load flow, for imported cases and for conditions.

`reactive_limits.solve_load_flow` is that load flow, and `newton` its inner loop. It takes the
network as a `PowerBalance`: `bus_branch_balance` for a file that is being read, and `case_balance`
for a case's tables. `stored_state` and `conditions` are its two users.
"""
