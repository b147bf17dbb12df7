"""Add up the sizes of each garment, so that it is fitted as one item, and learn what a broken size run costs.

A size in a store sells in a week, as a Poisson count,

    week's level · store's level · size's share · availability^broken_sizes

where availability is the share of the run that is on that store's shelf. The shares are drawn toward the department's
size curve, and the stores' levels toward those of all runs, by gamma priors. A run's row then has all its sizes' units,
and as its exposure the sum of their shares times that power of availability.
"""
