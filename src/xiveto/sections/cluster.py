"""The part of the config that is for a batch system."""

import warnings
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from xiveto.io.values import OneOrMore, Text, as_switch
from xiveto.science.support.settings import Settings

_SHARED_FILES = "TARGET.FileSystemDomain == MY.FileSystemDomain"  # alone, the HTCondor profile's default


def _expression(text: str) -> str:
    """Put a ClassAd expression on one line, and check it if HTCondor's parser is installed."""
    line = " ".join(text.strip().splitlines())
    try:
        with warnings.catch_warnings(action="ignore"):
            import classad2
    except ImportError:
        return line
    try:
        classad2.ExprTree(line)
    except classad2.ClassAdException:
        raise ValueError(f"{line!r} is no ClassAd expression; an example is TARGET.EPNFS =?= True") from None
    return line


class Token(Settings):
    """A token that HTCondor gives each job: the site's name for its issuer, and what it may read."""

    service: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]*$")] = "scitokens"
    scopes: Annotated[tuple[Annotated[str, Field(pattern=r"^[\w:/., -]+$")], ...], OneOrMore] = ()


class Cluster(Settings):
    """What a batch system needs to know; it affects no result."""

    account: Text | None = None
    partition: Text | None = None
    accounting_group: Text | None = None
    accounting_user: Text | None = None
    requirements: Annotated[tuple[Annotated[Text, AfterValidator(_expression)], ...], OneOrMore] = ()
    token: Annotated[Token | None, BeforeValidator(as_switch)] = None

    def submit_commands(self) -> dict[str, str]:
        """Return what asks HTCondor for the token, and tells the mounted file systems where it is."""
        if not (token := self.token):
            return {}
        return {
            "use_oauth_services": token.service,
            "environment": f"BEARER_TOKEN_FILE=$$(CondorScratchDir)/.condor_creds/{token.service}.use",
        } | ({f"{token.service}_oauth_permissions": " ".join(token.scopes)} if token.scopes else {})

    def resources(self) -> dict[str, str]:
        """Return the settings as Snakemake resources, under the names that the executor plugins read."""
        group, user, rules = self.accounting_group, self.accounting_user, self.requirements
        named = {
            "slurm_account": self.account,
            "slurm_partition": self.partition,
            "requirements": " && ".join(f"({rule})" for rule in (_SHARED_FILES, *rules)) if rules else None,
            # The plugin's own key for the accounting group quotes it wrongly.
            "classad_AcctGroup": group,
            "classad_AcctGroupUser": user,
            "classad_AccountingGroup": f"{group}.{user}" if group and user else group,
        }
        return {name: value for name, value in named.items() if value}
