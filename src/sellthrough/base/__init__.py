"""What every layer above needs and none owns: errors, limits, file keys, results and running work."""
