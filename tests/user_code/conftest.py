from tests.runs.conftest import finished, no_cluster_of_the_developers, unbroken, user

__all__ = ["finished", "no_cluster_of_the_developers", "unbroken", "user"]
