"""Run work on a Dask cluster. Only this package imports Dask, and only when it is called.

`connection` starts or joins a cluster, `checks` finds what its workers lack, and `running` gives it jobs as `Workers`.
"""
