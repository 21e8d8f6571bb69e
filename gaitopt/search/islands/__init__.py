"""The islands of a search, and when each begins and ends."""
