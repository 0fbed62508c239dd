"""Pre-integration of an arithmetic average, with a Taylor polynomial as a control for the rest."""
