"""Find, execute and cite the chapters."""
