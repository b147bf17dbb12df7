"""Work on several threads.

`pool` runs it. `budget` hands a solve's threads down to steps that nest. `watched` is for jobs that may hold the GIL.
"""
