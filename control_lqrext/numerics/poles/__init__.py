"""Where are the closed-loop poles at a given gain, and on which branch?

Start at `solver`, which the rest of the package calls. `methods` lists the three ways in
which it finds the poles, and `tracking` joins them into branches.
"""
