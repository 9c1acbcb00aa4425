"""The paper."""

from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless

AnyClustering = Density | Seedless
