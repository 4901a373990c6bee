"""Which radial or meshed islands, and which generator sites, balance losses and shedding?"""
