"""The gamma, beta and normal distributions and their kin on the log-odds scale, with inverses.

Each works element by element, follows its arguments' dtype and is differentiable in all of them.
"""
