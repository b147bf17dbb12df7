"""Estimators. The hook `sellthrough_estimators`, one folder up, lists them."""
