"""Ways to find clusters. A new one is a subclass of `Clustering`, named in `AnyClustering`."""

from xiveto.science.clustering.base import Clustering, Clusters, Pixels, summarise
from xiveto.science.clustering.density import Density
from xiveto.science.clustering.seedless import Seedless

__all__ = ["AnyClustering", "Clustering", "Clusters", "Pixels", "summarise"]

AnyClustering = Density | Seedless
