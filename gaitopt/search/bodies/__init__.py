"""Searches the body together with its gait.

population      the bodies that have been tried, and which to breed from or to search further
body_search     generations of short gait searches, and then the usual rounds on the best bodies
starts          the gaits that a body's island starts from
"""
