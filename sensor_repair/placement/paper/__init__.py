"""The algorithms of Bredin, Demaine, Hajiaghayi and Rus. Start at `algorithm1`."""
