"""From a record's lines to its ions: isotope clusters, each with a charge and one decay rate."""

from .clusters import Cluster, isotope_clusters

__all__ = ["Cluster", "isotope_clusters"]
