"""The part of the config that is for a batch system."""

from xiveto.io.values import Text
from xiveto.science.support.settings import Settings


class Cluster(Settings):
    """What a batch system needs to know; it affects no result."""

    account: Text | None = None
    partition: Text | None = None
    accounting_group: Text | None = None
    accounting_user: Text | None = None
