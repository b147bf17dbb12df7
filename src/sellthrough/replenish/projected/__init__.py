"""An approximate policy for any lead time, after van Jaarsveld and Arts.

The stock is projected, as a distribution, to the period in which today's order arrives. The order is then a
newsvendor's for that period. One problem's rule and a batch of many share the `terms`, the `prices` and the kernel.
"""
