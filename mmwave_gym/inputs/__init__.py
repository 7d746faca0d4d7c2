"""Tables of positions as people save them. Lists of sites and logs of movement share this."""
