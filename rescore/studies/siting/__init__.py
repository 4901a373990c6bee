"""Where should a microgrid go, and how large?"""
