"""Price a season while its sales reveal the level of demand (Aviv and Pazgal, 2005).

The level is gamma, with shape and rate a = 1 / level_cv². The exposure e is the curve's demand so far, at the prices
that were charged. After s sales under Poisson noise the level is gamma with shape a + s and rate a + e, so a span in
which the curve gives m has negative binomial demand N, with mean m·(a + s) / (a + e) and size a + s. The opening stock
less the stock x is s, so

    stay_n(x, e) = max over p of  p·E[min(N, x)] − holding + E[V_{n+1}((x − N)⁺, e + m(p))]
    V_n(x, e)    = max(salvage·x, stay_n(x, e)),      V_end(x, e) = salvage·x

and each opening stock needs a recursion of its own.
"""
