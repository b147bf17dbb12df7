"""From each kind of file or frame to a sheet of cells."""
