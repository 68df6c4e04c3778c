"""ITU-R statistics of each site, and series of fades that follow them."""
