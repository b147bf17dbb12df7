"""Demand that depends on the stock x at a review, or on the price q before it, as well as on the price p.

    stay_n(q, x) = max over p of  p·E[min(N, x)] − holding + E[V_{n+1}(p, (x − N)⁺)],    N = N(p, q, x)

The last price is already a state of the rules. With the stock, each level has its own distribution, so a span is no
longer one convolution.
"""
