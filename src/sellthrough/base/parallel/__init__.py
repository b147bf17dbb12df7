"""Run work side by side: on threads, on new processes or on a cluster."""
